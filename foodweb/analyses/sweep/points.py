"""The points of a sweep: every combination of the grids, times the draws from the distributions."""

import logging
import math
import zlib
from bisect import bisect_left
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from foodweb.analyses.sweep.protocols import setting_of
from foodweb.formats.tables.records import read_records
from foodweb.model.parametric import Parametric
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote
from foodweb.web.arguments import whole_number
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import is_constant, is_path, path_of, resolve

MAX_POINTS = 10_000_000
#: The most points times species, resources and paths: the numbers that a result holds.
MAX_VALUES = 100_000_000
DEFAULT_SAMPLES = 1000
#: A value that every numeric parameter accepts, and at which every link exists.
NEUTRAL = 1.0


@dataclass(frozen=True, eq=False)
class Points:
    """Points are numbered as nested loops visit them: the first grid outermost, the draws last."""

    #: Path → its grid, or its draws.
    values: dict[str, Floats]
    #: The paths that have draws.
    drawn: tuple[str, ...]

    @property
    def grids(self) -> list[str]:
        """The paths that have grids."""
        return [path for path in self.values if path not in self.drawn]

    @property
    def axes(self) -> list[str]:
        """The grids with more than one value, which a plot has to show."""
        return [path for path in self.grids if len(self.values[path]) > 1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each grid, and then the number of draws if there are any."""
        return tuple(len(self.values[path]) for path in [*self.grids, *self.drawn[:1]])

    def __len__(self) -> int:
        return math.prod(self.shape)

    def at(self, numbers: Indices) -> Floats:
        """The values at these points: a row for each point and a column for each path."""
        indices = np.unravel_index(numbers, self.shape)
        along = dict(zip(self.grids, indices, strict=False))
        along |= dict.fromkeys(self.drawn, indices[-1])
        return np.column_stack([values[along[path]] for path, values in self.values.items()])


def lay_out(
    web: FoodWeb, vary: Mapping[str, Any], samples: int | None, seed: int, draws: Any = None
) -> Points:
    """Check the grids, and draw from the distributions beside the joint `draws`."""
    joint = {} if draws is None else read_draws(web, draws)
    _check_paths(vary, joint)
    drawn = (*(path for path, given in vary.items() if _is_distribution(given)), *joint)
    if samples is not None and not drawn:
        raise InputError("samples are drawn from distributions, and no path has one.")
    samples = _number_of_draws(samples, joint)
    seed = whole_number("the seed", seed, 0)
    sizes = [_length(path, given) for path, given in vary.items() if path not in drawn]
    if drawn:
        sizes.append(samples)
    check_size(web, sizes, len(vary) + len(joint))
    values = {}
    for path, given in vary.items():
        listed = _draws(path, given, samples, seed) if path in drawn else given
        values[path] = _numbers(path, listed)
    for path, column in joint.items():
        values[path] = _numbers(path, column[:samples])
    return Points(values, drawn)


def _check_paths(vary: Any, joint: Mapping[str, list[float]]) -> None:
    is_by_path = isinstance(vary, Mapping) and all(isinstance(path, str) for path in vary)
    if not (is_by_path and (vary or joint)):
        raise InputError('a sweep needs paths with their values, as in {"dilution": [0.1, 0.2]}.')
    for path in vary:
        if path in joint:
            raise InputError(
                f"{quote(path)} is varied, and is a column of the draws too. Drop one."
            )


def _number_of_draws(samples: int | None, joint: Mapping[str, list[float]]) -> int:
    """As many as are asked for, and by default all the joint draws if there are any."""
    rows = max(map(len, joint.values()), default=0)
    if samples is None:
        return rows or DEFAULT_SAMPLES
    samples = whole_number("samples", samples, 1)
    if 0 < rows < samples:
        raise InputError(f"{samples:,} samples are asked for, and there are {rows:,} draws.")
    return samples


def read_draws(web: FoodWeb, source: Any) -> dict[str, list[float]]:
    """The columns of a frame or a file that has a parameter path over each."""
    table, *others = read_records(source, partial(is_path, web))
    if others:
        raise others[0].fault("the draws must stand on one sheet.")
    columns: dict[str, list[float]] = {}
    for column in table.filled_columns():
        if (path := table.headings[column]) in columns:
            raise table.fault(f"the draws have two columns {quote(path)}.")
        try:
            if not setting_of(path):
                resolve(web, path)
        except InputError as error:
            raise table.fault(f"the draws' column {error}") from None
        columns[path] = [table.number(row, column) for row in table.rows]
    if not columns:
        raise table.fault("there are no draws below the headings.")
    return columns


def check_size(web: FoodWeb, sizes: list[int], paths: int) -> None:
    """Refuse a sweep whose result would not fit in memory."""
    most = min(MAX_POINTS, MAX_VALUES // (len(web.species) + len(web.resources) + paths))
    if math.prod(sizes) > most:
        raise InputError(
            f"the sweep has {' × '.join(f'{size:,}' for size in sizes)} points, and the limit for "
            f"this web is {most:,}. Take fewer values, or sweep the range in pieces."
        )


def neutral_values(parametric: Parametric) -> list[float]:
    """`NEUTRAL` for each parameter. Constants stay as they are if an amount has a pole there."""
    neutral = [NEUTRAL] * len(parametric.places)
    try:
        parametric.web_at(neutral)
    except InputError:
        declared = parametric.web.parameters()
        for index, places in enumerate(parametric.places):
            if places and is_constant(places[0]):
                neutral[index] = declared.get(path_of(parametric.web, places[0])) or 0.0
    return neutral


def valid_range(
    web: FoodWeb, places: Sequence[Keys], values: Floats, neutral: float
) -> tuple[float, float]:
    """The least and greatest value that the format accepts here; an error if it accepts none.

    What a parameter accepts is an interval around its `neutral` value, so bisection finds its ends.
    """
    parametric = Parametric(web, [places])
    faults: list[InputError] = []

    def is_refused(value: float) -> bool:
        try:
            parametric.web_at([value])
        except InputError as fault:
            faults.append(fault)
            return True
        return False

    def last_valid(outward: Floats) -> float:
        if len(outward) and is_refused(outward[-1]):  # Mostly all are valid.
            outward = outward[: bisect_left(outward, True, key=is_refused)]
        return float(outward[-1]) if len(outward) else neutral

    ordered = np.unique(values)
    low = last_valid(ordered[ordered < neutral][::-1])
    high = last_valid(ordered[ordered > neutral])
    if not ((low <= ordered) & (ordered <= high)).any():
        raise faults[0]
    return low, high


def _is_distribution(given: Any) -> bool:
    return hasattr(given, "rvs") or hasattr(given, "icdf")


def _length(path: str, given: Any) -> int:
    """The size of a grid, which is taken before its values are, since they may be too many."""
    listed = isinstance(given, Sized) and not isinstance(given, str | bytes | Mapping)
    if not listed or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{quote(path)} needs a list of numbers or a scipy.stats distribution.")
    try:
        size = len(given)
    except OverflowError:
        raise InputError(f"{quote(path)} has more than {MAX_POINTS:,} values.") from None
    if not size:
        raise InputError(f"{quote(path)} has no values.")
    # (low, high) and (low, high, count) look like ranges.
    if isinstance(given, tuple) and (size == 2 or (size == 3 and isinstance(given[2], int))):
        logging.getLogger("foodweb").warning(
            "%s is swept at just these %d values. For a range, use numpy.linspace; a list of "
            "values gives no such warning.",
            quote(path),
            size,
        )
    return size


def _draws(path: str, distribution: Any, samples: int, seed: int) -> Any:
    # Each path has a stream of its own, so its draws do not depend on what else is varied.
    stream = np.random.default_rng([seed, zlib.crc32(path.encode(errors="replace"))])
    try:
        with np.errstate(all="ignore"):
            if hasattr(distribution, "rvs"):
                draws = distribution.rvs(size=samples, random_state=stream)
            else:
                draws = distribution.sample(samples, rng=stream)
    except (TypeError, ValueError) as error:
        cause = printable(str(error))
        raise InputError(f"{quote(path)}: its distribution gives no draws. {cause}") from None
    if np.shape(draws) != (samples,):
        raise InputError(f"{quote(path)} needs a distribution of one number.")
    return draws


def _numbers(path: str, given: Any) -> Floats:
    fault = InputError(f"the values of {quote(path)} must all be finite numbers.")
    items = given if isinstance(given, np.ndarray) else list(given)
    try:
        if np.asarray(items).dtype.kind not in "iufO":
            raise fault
        values = np.array(items, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise fault from None
    if values.ndim != 1 or not np.isfinite(values).all():
        raise fault
    values.setflags(write=False)
    return values
