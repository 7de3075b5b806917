"""The scatter of measurements around a model, and the likelihood that follows from it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, stdtrit

from foodweb.analyses.fit.measurements import EXACT, Measurements
from foodweb.support.arrays import Flags, Floats
from foodweb.support.errors import InputError
from foodweb.support.text import plural, printable, quote, suggestion
from foodweb.web.arguments import number
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Reader

#: Standard deviations are held as shares: of each value if logarithmic, else of the largest.
#: One that is estimated stays above this, or data without noise would have no optimum.
LEAST_SD = 1e-4
#: With fewer values than this, a model could meet them all, and the SD is taken as `USUAL_SD`.
FEWEST_VALUES, USUAL_SD = 4, 0.1
#: A logarithm sees no model below this share of the least measurement. A resource that is used up
#: is known only to the integrator's tolerance, but biomass is followed in logarithms.
_LOWEST_LEVEL, _LOWEST_BIOMASS = 1e-6, 1e-12
#: A sample's SD below this share of its value is zero but for rounding: its replicates were alike.
_NO_SCATTER = 1e-12
_NEWTON_STEPS, _CONVERGED = 50, 1e-9


class Noise(NamedTuple):
    """How the measurements of one variable scatter.

    Attributes:
        log: Whether the error is in the natural logarithm, and so proportional to the value.
        sd: Its standard deviation.
        source: That SD is "given", "estimated", or "assumed" where there are too few values. It is
            "per sample" where a column gives one for each sample, and `sd` is then their root mean
            square. In a prediction it may also be "from the fit".
    """

    log: bool
    sd: float
    source: str

    def __str__(self) -> str:
        return f"log:{self.sd!r}" if self.log else repr(self.sd)


class Misfit(NamedTuple):
    """Residuals whose squares add up to the objective, but for the term `spread` of the SDs."""

    residuals: Floats
    #: The derivative of each residual by the model's value.
    slopes: Floats
    #: The SD of each variable, as a share.
    sds: Floats
    #: 2n·ln(SD / `LEAST_SD`), summed over the SDs that are estimated.
    spread: float


def biomass_behind(web: FoodWeb, names: list[str]) -> list[list[str]]:
    """For each name, the species that it is a measure of, as OD is; or none."""
    reader = Reader(web)

    def behind(name: str) -> list[str]:
        read = reader.variables(name)
        return read if web.species.keys() >= set(read) and reader.vanishes(name, read) else []

    return [behind(name) for name in names]


class Likelihood:
    """−2 ln L of normal errors, with each unknown SD at its best for the model in hand."""

    def __init__(self, web: FoodWeb, data: Measurements, given: Any) -> None:
        self.data, count = data, len(data.names)
        is_biomass = [bool(behind) for behind in biomass_behind(web, data.names)]
        has_sd = data.sd > _NO_SCATTER * abs(data.value)
        #: For each variable, whether a column gives the SDs of its samples.
        self.per_sample = np.bincount(data.variable, has_sd, count) > 0
        is_usually_log = (np.array(is_biomass) & ~self.per_sample).tolist()
        logs, stated = zip(*_chosen(web, data, given, is_usually_log), strict=True)
        self.log, sds = np.array(logs), list(stated)
        self.caveats = list(_of_sample_sds(data, has_sd, stated))
        #: Each cell's SD, as a multiple of its variable's.
        self._widths = np.ones(len(data.value))
        for k in np.flatnonzero(self.per_sample):
            cells = data.variable == k
            known = np.where(has_sd, data.sd, np.nan)[cells]
            own = _sample_sds(data.value[cells], known, logs[k], stated[k])
            sds[k] = math.sqrt((own**2).mean())
            self._widths[cells] = own / sds[k]
        columns = [abs(data.value[data.variable == k]) for k in range(count)]
        #: For each variable, what its SD is a share of.
        self.sizes = np.where(self.log, 1.0, [column.max() or 1.0 for column in columns])
        depth = np.where(is_biomass, _LOWEST_BIOMASS, _LOWEST_LEVEL)
        #: For each variable, the least that a logarithm sees.
        self.lowest = np.where(self.log, depth * [column.min() for column in columns], -np.inf)
        self._exact, self._limited = data.side == EXACT, np.flatnonzero(data.side != EXACT)
        self.counts = np.bincount(data.variable[self._exact], minlength=count)
        self.given = np.array([sd is not None for sd in sds])
        self.estimated = ~self.given & (self.counts >= FEWEST_VALUES)
        self._sds = np.where(self.given, [sd or 0.0 for sd in sds] / self.sizes, USUAL_SD)
        self._cells = [one[data.variable] for one in (self.log, self.sizes, self.lowest)]
        self._measured = self._scaled(data.value)[0]
        self.most_sds = np.array(
            [_ceiling(self._measured[data.variable == k]) for k in range(count)]
        )
        #: What the objective has less than the sum of squares and `Misfit.spread`.
        self.offset = -2 * math.log(LEAST_SD) * float(self.counts[self.estimated].sum())

    def errors(self, model: Floats) -> Floats:
        """Model minus measurement, as shares."""
        return self._scaled(model)[0] - self._measured

    def misfit(self, model: Floats, trial_sds: Floats | None = None) -> Misfit:
        """Compare a model's values with the cells. `trial_sds` stand in for the estimates."""
        data, limited = self.data, self._limited
        sds, spread = self._sds, 0.0
        scaled, slopes = self._scaled(model)
        errors = scaled - self._measured
        if trial_sds is not None:
            sds = np.where(self.estimated, trial_sds, sds)
        elif self.estimated.any():
            sds = np.where(self.estimated, np.minimum(self._best_sds(errors), self.most_sds), sds)
            spread = 2 * float((self.counts * np.log(sds / LEAST_SD))[self.estimated].sum())
        of_cells = sds[data.variable] * self._widths
        residuals, slopes = errors / of_cells, slopes / of_cells
        if len(limited):
            margins = data.side[limited] * residuals[limited]
            residuals[limited] = roots = np.sqrt(-2 * log_ndtr(margins))
            slopes[limited] *= -data.side[limited] * _hazard(margins) / np.where(roots, roots, 1.0)
        return Misfit(residuals, slopes, sds, spread)

    def noise(self, sds: Floats) -> dict[str, Noise]:
        """Each variable's noise in its own unit, from the SDs of a `Misfit`."""
        sources = np.where(self.given, "given", np.where(self.estimated, "estimated", "assumed"))
        sources = np.where(self.per_sample, "per sample", sources)
        rounded = [float(f"{sd:.15g}") for sd in sds * self.sizes]
        entries = map(Noise, self.log.tolist(), rounded, sources.tolist())
        return dict(zip(self.data.names, entries, strict=True))

    def _scaled(self, values: Floats) -> tuple[Floats, Floats]:
        """Values on the scale where the noise is normal, and the derivative of that."""
        log, sizes, lowest = self._cells
        seen = np.where(log, np.maximum(values, lowest), sizes)
        return np.where(log, np.log(seen), values / sizes), (values > lowest) / seen

    def _best_sds(self, errors: Floats) -> Floats:
        """For each variable, the SD under which these errors are likeliest."""
        data, counts = self.data, np.maximum(self.counts, 1)
        squares = np.bincount(data.variable, errors**2 * self._exact)
        limited = self._limited
        if not len(limited):
            return np.maximum(np.sqrt(squares / counts), LEAST_SD)
        margins, variables = data.side[limited] * errors[limited], data.variable[limited]

        def total(terms: Floats) -> Floats:
            return np.asarray(np.bincount(variables, terms, len(counts)))

        # The objective is convex in the precision 1/SD, so Newton's method finds its least.
        variance = (squares + total(np.minimum(margins, 0.0) ** 2)) / counts
        precision = 1 / np.maximum(np.sqrt(variance), LEAST_SD)
        for _ in range(_NEWTON_STEPS):
            z = precision[variables] * margins
            hazard = _hazard(z)
            slope = precision * squares - counts / precision - total(margins * hazard)
            bend = squares + counts / precision**2 + total(margins**2 * hazard * (hazard + z))
            last = precision
            precision = np.clip(last - slope / bend, last / 4, 1 / LEAST_SD)
            if (abs(precision - last) < _CONVERGED * last).all():
                break
        return np.asarray(1 / precision)


def inherited_noise(data: Measurements, name: str, recorded: Any) -> Any:
    """A variable's noise from the record of a fit; only its kind, if the data bring their SDs.

    A composed web has a list, of which the widest is taken.
    """
    listed = recorded if isinstance(recorded, list | tuple) and recorded else [recorded]
    widest = max(listed, key=lambda one: _read(name, one)[1] or 0.0)
    if (data.sd[data.of(name)] > 0).any():
        return "log" if _read(name, widest)[0] else "additive"
    return widest


def _sample_sds(values: Floats, sds: Floats, log: bool, stated: float | None) -> Floats:
    """The SDs of a variable's samples, on the scale of its noise, with each NaN filled in.

    A sample without one has the `stated` SD, or else that of the samples nearest to it in value.
    """
    sds = sds / values if log else sds
    known = np.flatnonzero(~np.isnan(sds))
    known = known[np.argsort(values[known], kind="stable")]
    return np.where(np.isnan(sds), stated or np.interp(values, values[known], sds[known]), sds)


def _of_sample_sds(
    data: Measurements, has_sd: Flags, stated: Sequence[float | None]
) -> Iterator[str]:
    """Caveats for the SDs of samples that are missing, and for a stated SD that they replace."""
    for name, sd in zip(data.names, stated, strict=True):
        cells = data.of(name)
        if np.isnan(data.sd[cells]).all():
            continue
        lacking = int((cells & ~has_sd).sum())
        if not has_sd[cells].any():
            yield f"Every SD in the column for {quote(name)} is 0, so none is used."
        elif lacking:
            taken = "the one given as noise" if sd else "that of the samples nearest in value"
            yield (
                f"The SD is empty or 0 for {plural(lacking, 'sample')} of {quote(name)}, so there "
                f"it is {taken}."
            )
        elif sd:
            yield (
                f"Each sample of {quote(name)} has its own SD, so the one given as noise is not "
                "used. To use it, skip the column of SDs."
            )


def _ceiling(values: Floats) -> float:
    """The largest estimate of an SD: the scatter around a constant that Student's test just allows.

    Without it, a model that does not suit the data would give up one variable wholly, rather than
    bend for it.
    """
    freedom = max(len(values) - 1, 1)
    allowance = math.sqrt(1 + stdtrit(freedom, 0.995) ** 2 / freedom)
    return max(float(values.std()) * allowance, USUAL_SD)


def _hazard(z: Floats) -> Floats:
    """φ(z) / Φ(z), without underflow."""
    return np.asarray(math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2)))


def _chosen(
    web: FoodWeb, data: Measurements, given: Any, is_usually_log: list[bool]
) -> Iterator[tuple[bool, float | None]]:
    """For each measured variable: whether its noise is logarithmic, and its SD if that is given."""
    if not isinstance(given, Mapping):
        raise InputError('noise must map names to SDs, as in {"glucose": 0.1, "B": "log:0.2"}.')
    for name in map(str, given):
        if not (name in web.species or name in web.resources or name in web.quantities):
            hint = suggestion(name, data.names)
            raise InputError(f"noise is given for {quote(name)}, which is not measured.{hint}")
    read = {name: _read(name, one) for name, one in given.items()}
    for name, is_log in zip(data.names, is_usually_log, strict=True):
        # Unlike a species, an OD may be zero once its blank is taken off.
        by_default = is_log and (name in web.species or name not in data.not_positive)
        log, sd = read.get(name, (by_default, None))
        if log and name in data.not_positive:
            raise InputError(
                f"{data.not_positive[name]}, which has no logarithm, and its noise is "
                "logarithmic. Write the limit of detection there, as in <0.1; or leave the "
                f"cell empty; or choose additive noise: --noise {quote(name + '=additive')}."
            )
        yield log, sd


def _read(name: str, given: Any) -> tuple[bool, float | None]:
    """Whether a noise is logarithmic, and its SD: from SD, "log:SD", "log" or "additive"."""
    label = f"the SD of {quote(name)}"
    if isinstance(given, tuple) and len(given) == 2:
        given = ":".join(map(str, given))
    if not isinstance(given, str | Noise):
        return False, number(label, given)
    text = str(given).strip().lower()
    if text in ("log", "additive"):
        return text == "log", None
    try:
        sd = float(text.removeprefix("log:").removeprefix("additive:"))
    except ValueError:
        raise InputError(
            f'the noise of {quote(name)} must be an SD, log:SD, "log" or "additive", not '
            f"{printable(repr(given)[:60])}."
        ) from None
    return text.startswith("log:"), number(label, sd)
