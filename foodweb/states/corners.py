"""An equilibrium on a kink of `min` or `max`, which has a Jacobian on each side.

In three dimensions or more, a disturbance can grow by passing from side to side, though it would
decay on each; and the reverse. So the sides decide only where one of a few theorems says so.
"""

import numpy as np

from foodweb.model.linearization import Linearization
from foodweb.support.arrays import Flags, Floats, Indices

#: A kink is looked at from so many states, this far around it.
_SAMPLES, _NUDGE = 32, 1e-7
#: If the samples show more sides than this, they may well have missed some.
_MOST_SIDES = 8
#: A slope counts as none if it is this small beside the largest.
_FLAT = 1e-10


def is_on_kink(at: Linearization, closeness: float) -> Flags:
    """Whether the two sides of some `min` or `max` are equal, and not just by being zero."""
    is_above_zero = at.values[..., at.system.kinks[:, 0]] != 0
    return np.asarray((_ties(at, closeness) & is_above_zero).any(axis=-1))


def sides_of_kink(at: Linearization, closeness: float) -> list[Linearization]:
    """On a kink, the state with the slopes of each side. Otherwise none."""
    system = at.system
    if not len(system.kinks) or not (tied := system.kinks[_ties(at, closeness)]).size:
        return []

    def side_of(values: Floats) -> bytes:
        return bytes(values[tied[:, 0]] > values[tied[:, 1]])

    nudges = at.state * np.random.default_rng(0).normal(0, _NUDGE, (_SAMPLES, len(at.state)))
    if not system.evaluate(at.state + nudges[0])[tied].any():
        return []  # A tie that stays at zero is among the absent, whose rays decide.
    sides: dict[bytes, Linearization] = {}
    for nudge in nudges:
        side = side_of(system.evaluate(at.state + nudge))
        if side in sides:
            continue
        near, far = (system.linearize(at.state + times * nudge) for times in (1, 2))
        if side_of(far.values) == side:  # Followed back to the state, the slopes lose the nudge.
            bend = np.zeros_like(near.slopes)
            np.subtract(far.slopes, near.slopes, out=bend, where=np.isfinite(near.slopes))
            sides[side] = at._replace(slopes=near.slopes - bend)
    return list(sides.values())


def sides_decide(jacobians: Floats, unstable: Indices) -> bool:
    """Whether a state is as stable as its sides, which are `unstable` in so many directions.

    The `jacobians` are in units of the levels.
    """
    if jacobians.shape[-1] <= 2 or (unstable % 2).all():
        return True  # In a plane the sides always decide. With an odd number, the index does.
    if not np.isfinite(jacobians).all():
        return False
    # What a kink cannot move, such as a mass balance, is linear. So is what cannot move the kink.
    core = _moved_by_kink(_moved_by_kink(jacobians).transpose(0, 2, 1))
    if core.shape[-1] <= 2:
        return True
    return len(core) <= _MOST_SIDES and _share_lyapunov_function(core, not unstable.any())


def _ties(at: Linearization, closeness: float) -> Flags:
    left, right = (at.values[..., side] for side in at.system.kinks.T)
    return np.isclose(left, right, rtol=closeness, atol=0.0)


def _moved_by_kink(jacobians: Floats) -> Floats:
    """The Jacobians within the smallest space that they all keep, and that holds their jumps."""
    least = _FLAT * abs(jacobians).max(initial=0.0)
    basis, fresh = np.empty((jacobians.shape[-1], 0)), np.hstack(list(jacobians - jacobians[0]))
    while fresh.size and basis.shape[1] < len(basis):
        directions, lengths, _ = np.linalg.svd(fresh - basis @ (basis.T @ fresh), False)
        added = directions[:, lengths > least]
        basis, fresh = np.linalg.qr(np.hstack([basis, added]))[0], jacobians[0] @ added
    return np.asarray(basis.T @ jacobians @ basis)


def _share_lyapunov_function(jacobians: Floats, are_stable: bool) -> bool:
    """Whether one quadratic form falls along the flows of all these Jacobians."""
    from scipy.linalg import solve_sylvester

    least, first = _FLAT * abs(jacobians).max(), jacobians[0]
    others = [one for one in jacobians if abs(one - first).max() > least]
    is_pair = all(abs(one - others[0]).max() <= least for one in others)
    if are_stable and is_pair and np.linalg.matrix_rank(others[0] - first, least) == 1:
        # Such a pair has one unless its product has a negative eigenvalue (Shorten and Narendra).
        products = np.linalg.eigvals(first @ others[0])
        return not ((products.real <= 0) & (abs(products.imag) <= _NUDGE * abs(products))).any()
    for guide in (jacobians.mean(axis=0), *jacobians):
        form = solve_sylvester(guide.T, guide, -np.eye(len(guide)))
        change = (form + form.T) @ jacobians
        fastest = np.linalg.eigvalsh(change + change.transpose(0, 2, 1)).max()
        if fastest < -least * abs(form).max():
            return True
    return False
