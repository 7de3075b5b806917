"""Values and shares of a range."""

import pytest

from foodweb.model.ranges import Range


@pytest.mark.parametrize(
    ("span", "middle"),
    [(Range("p", -0.1, 0.7), 0.3), (Range("p", 0.003, 30, logarithmic=True), 0.3)],
)
def test_shares_and_values_are_inverse_and_exact_at_the_ends(span, middle):
    assert (span.value_at(0), span.value_at(1)) == (span.low, span.high)
    assert (span.value_at(0.5), span.share_of(middle)) == pytest.approx((middle, 0.5))
    assert (span.share_of(-5), span.share_of(50)) == (0, 1)
