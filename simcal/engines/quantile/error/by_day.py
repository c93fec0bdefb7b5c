"""The linear model for days that each had their own settings, or their own time.

A day says something of the mean where it lay, and hardly anything of the spread. So each day, or each cell of similar
days, gives its mean as one statistic. The residuals of a whole region then give the statistics of spread and shape.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from simcal.arrays import Array, parts
from simcal.dataset.clock import group_times
from simcal.dataset.rows import Rows
from simcal.engines.curves.grid import SCORES, WEIGHTS, sampling_covariance, spread
from simcal.engines.curves.sample import BLOCKS
from simcal.engines.curves.scale import Scale
from simcal.engines.quantile.cells import averaging, central, distinct_rows, partition
from simcal.engines.quantile.error.linear import LEAST_SPREAD, LOOSENESS, NO_TAILS, LinearModel, Sites
from simcal.engines.quantile.error.tails import surprising_tails, unseen_groups
from simcal.engines.quantile.error.terms import Terms
from simcal.engines.quantile.error.timeline import Ticks, Timeline
from simcal.engines.quantile.error.weighing import PILOT, weigh
from simcal.engines.quantile.readings import Readings, plain_sample
from simcal.engines.quantile.simulator.source import Simulator

_MOST_CELLS = 130
_MOST_REGIONS, _DAYS_PER_REGION = 6, 50
_RECENT, _TIME_STEPS = 8, 4.0  # among cells, each e-fold of age past so many ticks counts as so many steps
_OWN_SHARES = np.array([0.02, 0.15, 0.4, 0.7, 1.0])  # of a day's variance that may not follow the simulator's
_OWN_SHAPE = 100  # days at which their own shape counts as much as the simulator's in their noise


@dataclass(frozen=True, eq=False)
class Days:
    """Rows with the same settings, group and tick are one day; a short group has one tick. They are sorted by day."""

    rows: Rows
    day: Array  # of each row
    points: Array
    ticks: Ticks | None
    times: Array | None  # of each day

    @classmethod
    def of(cls, rows: Rows) -> "Days":
        apart = [] if rows.group is None else [rows.group]
        if rows.time is not None and group_times(rows.time, rows.group, rows.weight) is None:
            apart.append(Ticks.of(rows.time)(rows.time))
        keys, day = distinct_rows(np.column_stack([rows.settings, *apart]))
        times = None if rows.time is None else averaging(day, rows.weight.astype(float)) @ rows.time
        order = np.lexsort((rows.value, day))
        points = keys[:, : rows.settings.shape[1]]
        return cls(rows.take(order), day[order], points, None if times is None else Ticks.of(times), times)


class DailyFit:
    """Fits the days' mean roughly, in order to learn their noise, and then states the linear `model`."""

    def __init__(self, simulator: Simulator, scale: Scale, days: Days) -> None:
        self.simulator, self.days, self.readings = simulator, days, Readings(days.rows, scale)
        self.local, self.steps = simulator.at(days.points), simulator.space.steps(days.points)
        self.simulated, self.spreads = self.local.curves @ WEIGHTS, spread(self.local.curves)
        self.cell = partition(self._positions(), _MOST_CELLS)
        self.centres = central(self.cell, self.steps)
        self.region = np.zeros(len(self.cell), dtype=np.intp)
        self.freedom = np.inf
        for _ in range(8 if len(self.readings.hidden) else 4):
            self._fit_plane()
            self._learn_noise()
        self.forms = self._forms(scale)
        self._mean_loadings = np.concatenate(
            [
                [form.curves(self.local.take(some)) @ WEIGHTS for form in self.forms]
                for some in parts(len(self.cell), 500)
            ],
            axis=1,
        )
        self._warped = np.array([form.base(self.local) @ WEIGHTS for form in self.forms])
        pilot = self._means()
        signal = weigh(pilot, PILOT, 1.0, 1.0).resampled(PILOT.kept)[0].signal(pilot).mean(axis=0)
        for _ in range(4):
            self._fit_cells(signal)
            self._learn_noise()
        self._fit_cells(signal)
        self.model = self._with_shapes()

    def _positions(self) -> Array:
        """Where days lie when they are merged. Recent ones lie further apart, so they are merged last."""
        ticks, times = self.days.ticks, self.days.times
        if ticks is None or times is None:
            return self.steps
        return np.column_stack([self.steps, _TIME_STEPS * np.log1p((ticks.count - 1 - ticks(times)) / _RECENT)])

    def _fit_plane(self) -> None:
        """A first fit: the error is a multiple of the simulator's mean, plus a small slope along each variable."""
        readings, day = self.readings, self.days.day
        slopes = readings.overall / 2 * (self.steps - self.steps.mean(axis=0))
        features = np.column_stack(
            [np.full(len(slopes), 1e3 * readings.overall), self.simulated - self.simulated.mean(), slopes]
        )
        inflation = 1 + readings.likeness * (np.bincount(day, readings.weights) - 1)
        precisions = np.bincount(day, readings.precisions) / inflation
        errors = averaging(day, readings.precisions) @ readings.values - self.simulated
        covariance = np.linalg.inv((features.T * precisions) @ features + np.eye(features.shape[1]))
        self.plane = features @ (covariance @ (features.T @ (precisions * errors)))
        doubt = (features @ covariance * features).sum(axis=1)
        readings.compare((self.simulated + self.plane)[day], doubt[day], (doubt / inflation)[day] / readings.variances)

    def _fit_cells(self, signal: Array) -> None:
        """A better fit, with the prior's covariance. Within a cell, the plane tells the days apart."""
        readings, day, (of_rows, of_days) = self.readings, self.days.day, self._averages()
        noise = self._noise(of_rows)
        gain = np.linalg.solve(signal + noise, signal).T
        errors = gain @ (of_rows @ readings.values - of_days @ self.simulated)
        fitted = self.simulated + self.plane + (errors - of_days @ self.plane)[self.cell]
        doubt, cell = np.maximum((gain * noise).sum(axis=1), 0), self.cell[day]
        leverage = gain.diagonal()[cell] * of_rows.sum(axis=0) / readings.weights
        readings.compare(fitted[day], doubt[cell], leverage)

    def _learn_noise(self) -> None:
        """A day's variance is in part a multiple of the simulator's there, and in part constant."""
        readings, day = self.readings, self.days.day
        self.freedom = readings.learn_likeness()
        # Each day's variance as its rows show it. Two more rows, as the simulator has them, steady a short history.
        information = np.bincount(day, readings.weights * readings.shares)
        excess = np.bincount(day, readings.weights * (readings.squares - 1))
        variances = (averaging(day, readings.weights) @ np.square(readings.deviations)) * (1 + excess / information)
        usual = np.average(np.square(self.spreads), weights=information)
        relative = np.square(self.spreads) / usual if usual > (1e-6 * readings.overall) ** 2 else np.ones(len(excess))
        patterns = _OWN_SHARES[:, None] + (1 - _OWN_SHARES[:, None]) * relative
        levels = (variances / patterns @ information + 2 * usual) / (information.sum() + 2)
        levels = np.maximum(levels, (LEAST_SPREAD * readings.overall / 10) ** 2)
        best = np.argmin(np.log(levels[:, None] * patterns) @ information + 3 * _OWN_SHARES)
        self.deviations = np.sqrt(levels[best] * patterns[best])
        if self.simulator.candidates is not None:  # the parameters may follow the sample's spread, and its luck with it
            self.deviations = np.maximum(self.deviations, 0.8 * self.spreads)
        readings.deviations = self.deviations[day]

    def _forms(self, scale: Scale) -> list[Terms]:
        typical, weights = self.simulator.typical(self.days.points)
        real, simulated = self.deviations.mean(), self.spreads.mean()
        varies = simulated > LEAST_SPREAD * real
        widening = max(real / simulated, 1) if varies else 1.0
        unit = max(weights @ spread(typical.curves) * widening, real / (1 + varies))
        warp = float(np.clip(self.plane.mean() / simulated, -2, 2)) if varies else 0.0
        return [Terms(typical, weights, own, unit, widening, scale) for own in (0.0, warp)]

    def _averages(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The cells' means of anything that the rows have, and of anything that the days have."""
        precisions, day = self.readings.precisions, self.days.day
        return averaging(self.cell[day], precisions), averaging(self.cell, np.bincount(day, precisions))

    def _noise(self, of_rows: sparse.csr_array) -> Array:
        """The covariance of the cells' means. Rows of one group have a part of their noise in common."""
        readings, group = self.readings, self.days.rows.group
        alone = np.diag(of_rows.power(2) @ (readings.variances / readings.weights))
        if group is None:
            return alone
        by_group = of_rows @ sparse.csr_array((np.sqrt(readings.variances), (np.arange(len(group)), group)))
        likeness = min(readings.likeness, 0.999)
        return (1 - likeness) * alone + likeness * (by_group @ by_group.T).toarray()

    def _means(self) -> LinearModel:
        """The model with only the cells' means as its statistics."""
        days, (of_rows, of_days) = self.days, self._averages()
        noise, timeline = self._noise(of_rows), None
        if days.ticks is not None and days.times is not None:
            at_tick = (np.ones(len(self.cell)), (np.arange(len(self.cell)), days.ticks(days.times).clip(0).astype(int)))
            shares = of_days @ sparse.csr_array(at_tick, shape=(len(self.cell), days.ticks.count))
            sizes = np.bincount(days.day, self.readings.weights)
            of_a_day = self.deviations * np.sqrt(self.readings.likeness + (1 - self.readings.likeness) / sizes)
            timeline = Timeline(days.ticks, shares, float(np.sqrt(of_a_day.mean() * self.deviations.mean())))
        return LinearModel(
            self.simulator,
            self.forms,
            days.points[self.centres],
            self.local.take(self.centres),
            node=np.arange(len(noise)),
            sites=Sites(days.points[:1], np.ones(1)),
            site=np.zeros(len(noise), dtype=np.intp),
            operator=np.tile(WEIGHTS, (len(noise), 1)),
            counts=of_days @ np.square(self.deviations) / noise.diagonal(),
            residuals=of_rows @ self.readings.values - self._warped @ of_days.T,
            loadings=np.array([of_days @ loadings for loadings in self._mean_loadings]),
            noises=np.array([noise, noise]),
            unseen_noise=np.zeros(noise.shape),
            far_tails=NO_TAILS,
            freedom=min(self.freedom, max(self.readings.weights.sum() - 1, 2)),
            timeline=timeline,
        )

    def _with_shapes(self) -> LinearModel:
        means, readings, days = self._means(), self.readings, self.days
        group = days.rows.group
        groups = readings.weights.sum() if group is None else len(np.unique(group))
        of_cells = partition(means.steps, int(np.clip(groups // _DAYS_PER_REGION, 1, _MOST_REGIONS)))
        self.region = of_cells[self.cell]
        nodes, scores = central(of_cells, means.steps), readings.completed_scores()
        shapes = [self._shape(region, scores) for region in range(len(nodes))]
        region = np.repeat(np.arange(len(nodes)), [len(shape.operator) for shape in shapes])
        sizes, unit = np.array([shape.size for shape in shapes]), self.deviations.mean()
        tails = surprising_tails(np.array([x.expected for x in shapes]), np.array([x.own for x in shapes]), sizes, 1)
        noise = block_diag(means.noises[0], *(shape.noise for shape in shapes))
        timeline = means.timeline
        if timeline is not None:
            never = sparse.csr_array((len(region), timeline.ticks.count))
            timeline = replace(timeline, shares=sparse.vstack([timeline.shares, never], format="csr"))
        return replace(
            means,
            node=np.concatenate([means.node, nodes[region]]),
            sites=Sites(means.points[nodes], np.bincount(self.region[days.day], readings.weights)),
            site=np.concatenate([of_cells, region]),
            operator=np.vstack([means.operator, *(shape.operator for shape in shapes)]),
            counts=np.concatenate([means.counts, sizes[region]]),
            residuals=np.hstack([means.residuals, *(shape.residuals for shape in shapes)]),
            loadings=np.concatenate([means.loadings, *(shape.loadings for shape in shapes)], axis=1),
            noises=np.array([noise, noise]),
            unseen_noise=np.zeros(noise.shape),
            far_tails=unit * tails + unseen_groups(groups, readings.likeness, unit),
            timeline=timeline,
        )

    def _shape(self, region: int, scores: Array) -> "_Shape":
        """The steps between the block means of a region's standard scores, in which its mean has no part."""
        readings, rows = self.readings, self.region[self.days.day] == region
        weights, group = readings.weights[rows], self.days.rows.group
        together = 1.0 if group is None else np.average(np.bincount(group[rows], weights)[group[rows]], weights=weights)
        inflation = (1 + readings.likeness * (together - 1)) / np.average(readings.shares[rows], weights=weights)
        sample = plain_sample(scores[rows], weights, inflation)
        size, own = sample.sample.size, sample.curve(1.0)
        values, operator = (np.diff(x, axis=0) for x in sample.statistics(BLOCKS, own))

        some = self.days.day[rows][np.searchsorted(weights.cumsum(), (np.arange(60) + 0.5) / 60 * weights.sum())]
        local, standard = self.local.take(some), 1 / self.deviations[some] / len(some)
        bases = np.array([standard @ form.base(local) for form in self.forms])
        terms = np.array([np.tensordot(standard, form.curves(local), 1) for form in self.forms])
        expected = bases[0] / spread(bases[0]) if spread(bases[0]) > LEAST_SPREAD else SCORES
        trust = size / (size + _OWN_SHAPE)
        noise = trust * sampling_covariance(operator, own) + (1 - trust) * sampling_covariance(operator, expected)
        noise += np.diag(
            LOOSENESS * noise.diagonal() + LEAST_SPREAD**2 * sampling_covariance(operator, SCORES).diagonal()
        )
        loadings = (terms @ operator.T).mT
        return _Shape(
            operator * standard.sum(), values - bases @ operator.T, loadings, noise / size, size, own, expected
        )


@dataclass(frozen=True, eq=False)
class _Shape:
    """One region's rows of the linear model, and its curve of standard scores beside the simulator's."""

    operator: Array
    residuals: Array
    loadings: Array
    noise: Array
    size: float
    own: Array
    expected: Array
