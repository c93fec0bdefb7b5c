"""Merging many points into a few cells of neighbours, which keeps the cost of a fit in step with its data."""

import heapq

import numpy as np
from scipy import sparse

from simcal.arrays import Array


def partition(positions: Array, most: int) -> Array:
    """Each point's cell, from 0. The most scattered cell is halved across its widest axis, until there are `most`."""
    if len(positions) <= most:
        return np.arange(len(positions))

    def entry(members: Array) -> tuple[float, int, int, Array]:
        scatter = np.round(positions[members].var(axis=0) * len(members), 9)
        return -scatter.sum(), members[0], scatter.argmax(), members

    heap = [entry(np.arange(len(positions)))]
    while len(heap) < most and heap[0][0] < 0:
        *_, axis, members = heapq.heappop(heap)
        low = positions[members, axis] < positions[members, axis].mean() - 1e-10
        heapq.heappush(heap, entry(members[low]))
        heapq.heappush(heap, entry(members[~low]))
    cells = np.empty(len(positions), dtype=np.intp)
    for cell, (*_, members) in enumerate(sorted(heap, key=lambda item: item[1])):
        cells[members] = cell
    return cells


def averaging(cells: Array, weights: Array) -> sparse.csr_array:
    """The matrix that takes each cell's weighted mean of its members."""
    shares = weights / np.bincount(cells, weights)[cells]
    return sparse.csr_array((shares, (cells, np.arange(len(cells)))))


def central(cells: Array, positions: Array) -> Array:
    """The member of each cell that is nearest to its centre."""
    centres = averaging(cells, np.ones(len(cells))) @ positions
    order = np.lexsort((np.round(np.square(positions - centres[cells]).sum(axis=1), 9), cells))
    return order[np.searchsorted(cells[order], np.arange(len(centres)))]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """The distinct rows in order, and the position among them of each row. It is quick when neighbours repeat."""
    changes = np.concatenate([[True], (table[1:] != table[:-1]).any(axis=1)])[: len(table)]
    codes = np.zeros(np.count_nonzero(changes), dtype=np.intp)
    for column in table[changes].T:
        levels, ranks = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(levels) + ranks, return_inverse=True)[1]
    return table[changes][np.unique(codes, return_index=True)[1]], codes[changes.cumsum() - 1]
