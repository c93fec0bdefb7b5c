"""Two ways to solve with the Newton matrix K of an `Expansion`.

Each factorises K and takes several vectors v half-way through the solve. That is enough for their inner
products under K⁻¹, `gram`; `finish` then gives K⁻¹ times one combination of them.
"""

import numpy as np

from simcal.arrays import Array
from simcal.engines.binned.solver.band import Band
from simcal.engines.binned.solver.posterior import Expansion


def _interleave(vectors: Array) -> Array:
    """From (count, fields, designs, bins, problems) to the band's (count, designs, block, problems)."""
    count, _, designs, _, problems = vectors.shape
    return vectors.transpose(0, 2, 3, 1, 4).reshape(count, designs, -1, problems)


def _gram(halves: Array) -> Array:
    return np.einsum("pvi,pwi->vwp", halves, halves)


class Whole:
    """Every field goes into the band."""

    def __init__(self, band: Band, local: Expansion, diagonal: Array, vectors: Array) -> None:
        self._shape = diagonal.shape
        jacobians = np.zeros((len(local.jacobians), *self._shape))
        diagonals = np.zeros((band.fields, *self._shape))
        jacobians[0, 0], diagonals[0] = local.jacobians[0], diagonal
        if band.fields == 2:
            jacobians[0, 1], jacobians[1:, 1] = -local.tied * local.jacobians[0], local.jacobians[1:]
            diagonals[1, 0] = local.cross
        self._factor = band.factorise(
            _interleave(jacobians), list(_interleave(diagonals)), _interleave(local.terms), local.strengths
        )
        self._halves = self._factor.forward(_interleave(vectors))
        self.gram, self.definite = _gram(self._halves), self._factor.definite

    def finish(self, shares: Array) -> Array:
        fields, designs, bins, problems = self._shape
        step = self._factor.backward(self._halves, shares).reshape(designs, bins, fields, problems)
        return np.ascontiguousarray(step.transpose(2, 0, 1, 3))


class Condensed:
    """The simulator's field is eliminated design by design, which leaves a band a quarter of the size.

    The unknowns become α, the step in the first prior's argument, and β, the simulator's step. Only α is
    coupled between designs, once a second prior is left out of K. Leaving it out slows convergence if that
    prior is strong, but moves no solution, since the residual keeps it.
    """

    def __init__(self, band: Band, local: Expansion, diagonal: Array, vectors: Array) -> None:
        self._tied, self._count = local.tied, len(local.terms)
        (real, simulator), count = diagonal, self._count
        mixed = local.cross + local.tied * real
        self._pivot = simulator + local.tied * (local.cross + mixed)
        self._ratio = mixed / self._pivot

        # Each term brings one unknown for each design, its penalty's multiplier. These go after β, in turn.
        both = np.concatenate([local.terms, vectors])
        beta = both[:, 1] + local.tied * both[:, 0]
        self._alpha = alpha = both[:, 0] - self._ratio * beta
        self._beta = beta / self._pivot
        self._products = products = np.einsum("vsip,wsip->vwsp", beta, self._beta)[:, :, :, None]
        self._strengths = strengths = np.empty_like(local.strengths)
        for t in range(count):
            strengths[t] = 1 / (1 / local.strengths[t] + products[t, t])
            share = products[t, t + 1 :] * strengths[t]
            alpha[t + 1 :] -= share * alpha[t]
            products[t + 1 :, t + 1 :] -= share[:, None] * products[t, t + 1 :]

        reduced = (real * simulator - local.cross**2) / self._pivot
        self._factor = band.factorise(local.jacobians[:1], [reduced], alpha[:count], strengths)
        self._halves = self._factor.forward(alpha[count:])
        self.gram = _gram(self._halves) + products[count:, count:].sum(axis=(2, 3))
        self.definite = self._factor.definite & ((strengths > 0) == (local.strengths > 0)).all(axis=(0, 1, 2))

    def finish(self, shares: Array) -> Array:
        count = self._count
        alpha = self._factor.backward(self._halves, shares).reshape(self._pivot.shape)
        along = np.einsum("tsip,sip->tsp", self._alpha[:count], alpha)
        amounts = np.empty((len(self._beta), *along.shape[1:]))
        amounts[count:] = shares[:, None]
        for t in reversed(range(count)):
            multiplier = along[t] + np.einsum("vsp,vsp->sp", self._products[t, t + 1 :, :, 0], amounts[t + 1 :])
            amounts[t] = -multiplier * self._strengths[t, :, 0]
        beta = np.einsum("vsip,vsp->sip", self._beta, amounts) - self._ratio * alpha
        return np.stack([alpha + self._tied * beta, beta])
