"""The emulator: latent response = mean(settings) + deviation(settings) × a shape that varies with the mean."""

from dataclasses import dataclass

import numpy as np

from simcal.arrays import Array, parts
from simcal.engines.curves.grid import WEIGHTS, spread
from simcal.engines.quantile.cells import averaging, central, partition
from simcal.engines.quantile.readings import Readings, curve_of
from simcal.engines.quantile.simulator.process import Process

_MEAN_CELLS, _SPREAD_CELLS = 400, 130  # the most values in each process; a spread needs more runs than a mean
SCHEDULE = (0, 0, 14, 0, 0, 10, 0)  # rounds of fitting, with the steps towards each process's settings in each
_MOST_SHAPES, _RUNS_PER_SHAPE = 8, 400
_LEAST_SPREAD = 1e-3  # of the largest, so that constant runs have a logarithm


@dataclass(frozen=True, eq=False)
class Surface:
    mean: Process
    log_deviation: Process
    anchors: Array  # values of the mean, ascending
    shapes: Array  # the curve of the standard scores at each

    def at(self, inputs: Array) -> tuple[Array, Array, Array]:
        """The curves, and the gradients of their mean and of the logarithm of their deviation."""
        (mean, rise), (logarithm, stretch) = self.mean.mean(inputs), self.log_deviation.mean(inputs)
        known = self.log_deviation.centre + self.log_deviation.unit * self.log_deviation.values
        logarithm = np.clip(logarithm, known.min() - 1, known.max() + 1)
        ranks = np.arange(len(self.anchors))
        blend = np.maximum(1 - np.abs(np.interp(mean, self.anchors, ranks)[:, None] - ranks), 0)
        return mean[:, None] + np.exp(logarithm)[:, None] * (blend @ self.shapes), rise, stretch


class _Smoother:
    """Fits a process to a value at each design. Where they are too many, neighbours are merged.

    A cell then stands at its central design, with the last estimate there plus its designs' mean residual. So the
    curvature within a cell leaves no bias.
    """

    process: Process

    def __init__(self, inputs: Array, most: int, start: float) -> None:
        self.inputs, self.cells = inputs, partition(inputs, most)
        self.centres, self.fitted = central(self.cells, inputs), np.full(len(inputs), start)
        self._settings: Array | None = None

    def update(self, values: Array, variances: Array, steps: int) -> None:
        precisions = 1 / np.maximum(variances, 1e-200)
        self.noise = 1 / np.bincount(self.cells, precisions)
        merged = self.fitted[self.centres] + averaging(self.cells, precisions) @ (values - self.fitted)
        self.process = Process(self.inputs[self.centres], merged, self.noise, self._settings)
        self._settings = self.process.tuned(steps).settings if steps else self._settings
        self.fitted = np.concatenate([self.process.mean(self.inputs[some])[0] for some in parts(len(values), 2000)])


def through_curves(inputs: Array, curves: Array, sizes: Array) -> Surface:
    """For designs that each have a curve of their own, from so many runs."""
    means, deviations = curves @ WEIGHTS, spread(curves)
    floored = np.maximum(deviations, max(_LEAST_SPREAD * deviations.max(), 1e-9 * np.abs(means).max(), 1e-100))
    mean, deviation = _Smoother(inputs, _MEAN_CELLS, means.mean()), _Smoother(inputs, _SPREAD_CELLS, 0.0)
    for steps in [0] * (len(inputs) > _SPREAD_CELLS) + [20]:
        mean.update(means, np.square(floored) / sizes, steps)
        deviation.update(np.log(floored), 1 / sizes, steps)
    shapes = (curves - means[:, None]) / floored[:, None]
    windows = np.array_split(np.argsort(means.round(12), kind="stable"), min(len(means), _MOST_SHAPES))
    anchors, shapes = (np.array([x[window].mean(axis=0) for window in windows]) for x in (means, shapes))
    return Surface(mean.process, deviation.process, anchors, shapes)


class SurfaceFit:
    """For designs with too few runs to have a curve of their own. The mean and the deviation are fitted in turn.

    `design` is each run's. Anything that is taken off the `readings` between two rounds is left out of the surface.
    """

    def __init__(self, inputs: Array, design: Array, readings: Readings) -> None:
        self.design, self.readings, runs = design, readings, readings.weights.sum()
        readings.discount_piles(design)
        self.mean = _Smoother(inputs, _MEAN_CELLS, readings.centre)
        spread_cells = int(np.clip(runs // 8, 1, _SPREAD_CELLS))
        self.deviation = _Smoother(inputs, spread_cells, np.log(readings.deviations[0]))
        group, self._others = readings.rows.group, np.zeros(len(inputs))
        if group is not None:  # how many other rows share a row's run, on average at each design
            self._others = averaging(design, readings.weights) @ np.bincount(group, readings.weights)[group] - 1
        self.explained: Array | float = 0.0  # of each run's value, by anything other than its settings
        self.stretched: Array | float = 0.0  # and of the logarithm of its deviation

    @property
    def inflation(self) -> Array:
        """Kish's design effect at each design."""
        return 1 + self.readings.likeness * self._others

    def fit_mean(self, steps: int) -> None:
        readings, design, mean = self.readings, self.design, self.mean
        precisions = np.bincount(design, readings.precisions)
        values = np.bincount(design, readings.precisions * (readings.values - self.explained)) / precisions
        mean.update(values, self.inflation / precisions, steps)
        doubt = (mean.process.leverages() * mean.noise)[mean.cells]
        leverage = (doubt / self.inflation)[design] / readings.variances
        readings.compare(mean.fitted[design] + self.explained, doubt[design], leverage)

    def fit_deviation(self, steps: int) -> None:
        """One step of Fisher's scoring. Its precision allows for heavy tails."""
        readings, design, deviation = self.readings, self.design, self.deviation
        weights, excess = readings.weights, readings.squares - 1
        information = np.bincount(design, 2 * weights * readings.shares)
        ratios = np.maximum(1 + 2 * np.bincount(design, weights * excess) / information, 0)
        heaviness = max(weights @ np.square(excess) / information.sum(), 1)
        # A step that is linear in the variance would take many rounds to come down from a poor start.
        typical = np.maximum(averaging(deviation.cells, information) @ ratios, 0.02)[deviation.cells]
        working = deviation.fitted + (np.log(typical) + ratios / typical - 1) / 2
        deviation.update(working, heaviness * np.sqrt(self.inflation) / information, steps)
        deviation.fitted = np.clip(deviation.fitted, *np.log(readings.overall * np.array([_LEAST_SPREAD, 5])))
        readings.deviations = np.exp(deviation.fitted[design] + self.stretched)

    def run(self) -> Surface:
        for steps in SCHEDULE:
            self.round(steps)
        return self.finish()

    def round(self, steps: int) -> None:
        self.fit_mean(steps)
        self.readings.learn_likeness()
        self.fit_deviation(steps)

    def finish(self) -> Surface:
        self.fit_mean(0)
        self.scores, weights = self.readings.completed_scores(), self.readings.weights
        means = self.mean.fitted[self.design]
        count = int(np.clip(weights.sum() / self.inflation.mean() // _RUNS_PER_SHAPE, 1, min(_MOST_SHAPES, len(means))))
        windows = np.array_split(np.argsort(means, kind="stable"), count)
        shapes = np.array([curve_of(self.scores[window], weights[window]) for window in windows])
        anchors = np.array([means[window].mean() for window in windows])
        return Surface(self.mean.process, self.deviation.process, anchors, shapes - (shapes @ WEIGHTS)[:, None])
