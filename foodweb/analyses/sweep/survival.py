"""Each species' chance of survival, and its biomass, over the draws of a sweep."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from foodweb.analyses.sweep.batch import MULTISTABLE, UNIQUE, Batch, Row
from foodweb.analyses.sweep.points import Points
from foodweb.support.errors import InputError

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SHARES = ("probability", "standard_error", "assured", "unknown")


def percent(quantile: float) -> str:
    """The name of a quantile."""
    return f"{100 * quantile:g}%"


def survival(
    names: Sequence[str], points: Points, batch: Batch, quantiles: Sequence[float]
) -> list[Row]:
    """A record for each point of the grids and each species.

    No draw is left out of the shares. One that does not show a species counts against it only
    if all its stable states are known; with none, the species may well live on in a cycle.
    """
    if not points.drawn:
        raise InputError("survival is a share of draws, and no path has a distribution.")
    if not all(0 <= quantile <= 1 for quantile in quantiles):
        raise InputError("quantiles must lie between 0 and 1.")
    states, samples = batch.states, points.shape[-1]
    point = states.point[states.stable]
    count = np.bincount(point, minlength=len(points)).reshape(-1, samples)
    settled = np.isin(batch.status, [UNIQUE, MULTISTABLE]).reshape(-1, samples)
    grid = points.at(np.arange(0, len(points), samples)).tolist()
    records: list[list[Row]] = [[] for _ in grid]
    for column, name in enumerate(names):
        present = states.present[states.stable, column]
        holding = np.bincount(point[present], minlength=len(points)).reshape(-1, samples)
        biomass = np.where(count > 0, 0.0, np.nan)
        np.fmax.at(biomass.ravel(), point[present], states.values[states.stable, column][present])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All are NaN.
            levels = np.nanquantile(biomass, quantiles, axis=1).reshape(-1, len(grid)).T.tolist()
        probability = (holding > 0).mean(axis=1)
        error = np.sqrt(probability * (1 - probability) / samples)
        assured = (settled & (holding == count)).mean(axis=1)
        unknown = (~settled & (holding == 0)).mean(axis=1)
        shares = np.column_stack([probability, error, assured, unknown]).tolist()
        for k, values in enumerate(grid):
            fixed = zip(points.values, values, strict=True)
            records[k].append(
                {
                    "parameters": {path: v for path, v in fixed if path not in points.drawn},
                    "species": name,
                    **dict(zip(SHARES, shares[k], strict=True)),
                    "biomass": {
                        percent(quantile): None if np.isnan(level) else level
                        for quantile, level in zip(quantiles, levels[k], strict=True)
                    },
                }
            )
    return [record for group in records for record in group]
