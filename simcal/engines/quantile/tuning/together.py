"""How much of their separate evidence several responses really add up to, when they are measured on the same days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcal.engines.curves.grid import WEIGHTS, spread
from simcal.engines.quantile.cells import averaging
from simcal.engines.quantile.fit import Fit


def shared_information(fits: Sequence[Fit]) -> float:
    """The power to which the product of the responses' likelihoods is raised.

    It is 1 over the largest eigenvalue of the correlation between their residuals. No combination of the responses'
    errors then has a greater variance than the product allows for, so a response given twice counts once.
    """
    correlation = pd.concat([_residuals(fit) for fit in fits], axis=1).corr(min_periods=4)
    return float(1 / np.linalg.eigvalsh(correlation.fillna(1).to_numpy()).max())


def _residuals(fit: Fit) -> pd.Series:
    """For each row of the table, about a plane in the settings and the simulator's mean. Groups are averaged."""
    observations, rows = fit.observations, fit.observations.rows
    if not len(rows):
        return pd.Series(dtype=float)
    curves = fit.simulator.at(observations.points).curves[observations.place]
    steps = fit.simulator.space.steps(observations.points)[observations.place]
    features = np.column_stack([np.ones(len(rows)), curves @ WEIGHTS, steps])
    scales = spread(curves) + (spread(curves).mean() or 1)
    values = fit.scale.latent(rows.value)
    residuals = (values - features @ np.linalg.lstsq(features, values)[0]) / scales
    if rows.group is not None:
        group = np.unique(rows.group, return_inverse=True)[1]
        residuals = (averaging(group, rows.weight.astype(float)) @ residuals)[group]
    return pd.Series(residuals, index=rows.row)
