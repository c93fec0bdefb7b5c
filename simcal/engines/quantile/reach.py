"""How far from the runs answers are given, and observations used."""

import numpy as np

from simcal.arrays import Array
from simcal.engines.quantile.inputs import Inputs
from simcal.reading.cells.spelling import listing, show

EDGE = 0.03  # of a variable's simulated range: scattered designs need not reach its very ends
FURTHEST = 0.35  # past this, only the emulator's guess at a straight line would be left


def too_far(inputs: Inputs, points: Array) -> Array:
    """For each point, in the engine's order of variables."""
    return (inputs.space.outside(points) > FURTHEST).any(axis=1) | inputs.space.off_plane(points)


def what_to_simulate(inputs: Inputs, points: Array) -> str:
    """Two sentences on some points that are `too_far`. The first begins with one of them."""
    space, designs = inputs.space, inputs.data.designs
    names, setting = [designs.names[v] for v in inputs.order], designs.through(inputs.outward(points[:1])).label(0)
    far = space.outside(points) > FURTHEST
    if not far[0].any():
        tied = [names[v] for v in space.numeric[np.abs(space.thin_axes).max(axis=0) > 0.1]]
        return (
            f"{setting} is off the line or plane that the simulated designs lie on, so the runs cannot tell the "
            f"effects of {listing(tied, ' and ')} apart. Simulate designs near it, or vary each variable on its own, "
            "as simcal.scatter does."
        )
    alike = space.designs[(space.designs == points[0])[:, space.categorical].all(axis=1)]
    alike = alike if len(alike) else space.designs
    had = [f"{names[v]} {_span(alike[:, v])}" for v in np.flatnonzero(far[0])]
    needed = [f"{names[v]} {_span(np.append(points[:, v], alike[:, v]))}" for v in np.flatnonzero(far.any(axis=0))]
    labels = " with those labels" * bool(space.categorical.any())
    return (
        f"{setting} is far outside the runs{labels}, which have {listing(had, ' and ')}. "
        f"Simulate {listing(needed, ' and ')}{labels}."
    )


def _span(values: Array) -> str:
    least, greatest = (show(float(f"{end:.5g}")) for end in (values.min(), values.max()))
    return f"only at {least}" if least == greatest else f"from {least} to {greatest}"
