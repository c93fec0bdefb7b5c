"""A batch of symmetric matrices in LAPACK's band storage.

Variables are ordered by design, then bin, then field. The prior couples neighbouring designs and everything
else stays within one, so for one ordered design variable the matrix is block tridiagonal. A grid of designs
or a dense correlation only widens the band.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from simcal.arrays import Array
from simcal.engines.binned.solver.precision import Precision


def band_width(precisions: Sequence[Precision], bins: int, fields: int) -> int:
    """The number of diagonals stored, the main one included."""
    return fields * max(bins, *(precision.reach + 1 for precision in precisions))


def _windows(x: Array, length: int) -> Array:
    """w[..., i, offset, p] = x[..., i + offset, p], or 0 past the end."""
    *lead, size, problems = x.shape
    padded = np.zeros((*lead, size + length, problems))
    padded[..., :size, :] = x
    strides = padded.strides
    return np.ndarray((*lead, size, length, problems), float, padded, 0, (*strides[:-1], *strides[-2:]))


class Band:
    """The pattern shared by a batch. The first precision acts on every field, a second on the last alone."""

    def __init__(self, shape: tuple[int, int], fields: int, precisions: Sequence[Precision]) -> None:
        self.fields, self.block = fields, shape[1] * fields
        self.size = shape[0] * self.block
        self.width = band_width(precisions, shape[1], fields)
        diagonals = np.zeros((len(precisions), self.size, self.width))
        for first, precision in enumerate(precisions):
            cell_rows, cell_columns, values = precision.entries()
            for row_field, column_field in product(range(first, fields), repeat=2):
                rows, columns = cell_rows * fields + row_field, cell_columns * fields + column_field
                lower = rows >= columns
                diagonals[first, columns[lower], (rows - columns)[lower]] = values[lower]
        self._offsets = np.flatnonzero(diagonals.any(axis=(0, 1)))
        self._diagonals = diagonals[:, :, self._offsets]
        self._near = np.searchsorted(self._offsets, self.block)

    def factorise(self, jacobians: Array, diagonals: Sequence[Array], terms: Array, strengths: Array) -> "Factor":
        """Σ Jᵀ·precision·J + diagonals + Σ strength·term·termᵀ, with each term inside one design.

        `jacobians` and `terms` have the shape (count, designs, block, problems), and `diagonals` lists the
        main one and those below it.
        """
        problems = terms.shape[-1]
        blocks = np.einsum("tsip,tsiop->siop", terms * strengths, _windows(terms, self.block))
        for offset, diagonal in enumerate(diagonals):
            blocks[:, :, offset] += diagonal
        blocks = blocks.reshape(self.size, self.block, problems)
        flat = jacobians.reshape(-1, self.size, problems)
        prior = np.einsum("tip,tiop,tio->iop", flat, _windows(flat, self.width)[:, :, self._offsets], self._diagonals)
        blocks[:, self._offsets[: self._near]] += prior[:, : self._near]
        band = np.zeros((problems, self.size, self.width))
        stored = band.transpose(1, 2, 0)
        stored[:, : self.block] = blocks
        stored[:, self._offsets[self._near :]] = prior[:, self._near :]
        return Factor(band)


class Factor:
    """Cholesky factors C, made in place. A matrix that is not positive definite becomes the identity."""

    def __init__(self, band: Array) -> None:
        width = band.shape[2]
        self.definite = np.array([dpbtrf(matrix, 1, width, 1)[1] == 0 for matrix in band.swapaxes(1, 2)])
        self.definite &= np.isfinite(band[:, :, 0].sum(axis=1))
        if not self.definite.all():
            band[~self.definite] = np.eye(1, width)
        self._whole = band.reshape(-1, width).T  # the batch as one long band, so a solve is one call

    def forward(self, vectors: Array) -> Array:
        """C⁻¹v for each of (count, designs, block, problems), as (problems, count, variables)."""
        count, problems = len(vectors), vectors.shape[-1]
        rows = vectors.reshape(count, -1, problems).transpose(0, 2, 1).copy()
        self.definite &= np.isfinite(rows.sum(axis=2)).all(axis=0)
        rows[:, ~self.definite] = 0.0  # a NaN would spread to the next problem
        solved, _ = dtbtrs(self._whole, rows.reshape(count, -1).T, "L", "N", "N", 1)
        return solved.T.reshape(rows.shape).swapaxes(0, 1)

    def backward(self, halves: Array, shares: Array) -> Array:
        """C⁻ᵀ times a combination of what `forward` gave, as (variables, problems)."""
        combined = np.einsum("pvi,vp->pi", halves, shares)
        solved, _ = dtbtrs(self._whole, combined.reshape(-1, 1), "L", "T", "N", 1)
        return np.ascontiguousarray(solved.reshape(combined.shape).T)
