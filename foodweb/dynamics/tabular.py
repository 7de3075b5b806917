"""What the results with a `to_frame` share."""


class Tabular:
    """In a notebook, the result shows its plot above the start of its table."""

    def _repr_html_(self) -> str:
        from foodweb.views.notebook import result_html

        return result_html(self)
