"""The paper's Figure 1: two ways to an upper bound on a sum of probabilities."""

import numpy as np

from experiments.harness import Settings
from experiments.paper.bank_study import bank_calibration, bank_draws, diagnostics
from experiments.shared.drawing import BLUE, GREY, ORANGE, legend, panels
from experiments.shared.pools import CALL_CENTER
from simcal.arrays import Array

SERVERS, BINS, DOTS = 7, [1, 2], 1000


def outline(directions: Array, support: Array) -> Array:
    """The corners of the polygon where directions·x ≤ support, for directions in order round the circle."""
    neighbours = np.stack([directions, np.roll(directions, 1, axis=0)], axis=1)
    return np.linalg.solve(neighbours, np.column_stack([support, np.roll(support, 1)])[..., None])[..., 0]


def run(settings: Settings) -> str:
    fit, design = bank_calibration(settings), CALL_CENTER.levels.index(SERVERS)
    draws = bank_draws(settings)
    points = draws.real[:, design, BINS]

    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    weights = np.zeros((len(angles) + 1, *fit.simulated.shape))
    weights[:, design, BINS] = [*directions, (1, 1)]
    upper = fit.bound(weights).upper
    support, optimised, sampled = upper[:-1], upper[-1], np.quantile(points.sum(axis=1), 0.975)
    inside = (points @ directions.T <= support).all(axis=1).mean()

    figure, [[ax]] = panels(1, 1, (7, 5.5))
    dots = points[:: max(1, len(points) // DOTS)]
    ax.scatter(*dots.T, s=6, color=GREY, linewidths=0, label=f"{len(dots):,} posterior draws")
    ax.fill(*outline(directions, support).T, facecolor=(BLUE, 0.15), edgecolor=BLUE, label="uncertainty set, projected")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    ax.axline((optimised, 0), slope=-1, color=BLUE, label=f"optimisation: sum ≤ {optimised:.3f}")
    ax.axline((sampled, 0), slope=-1, color=ORANGE, linestyle="--", label=f"sampling: sum ≤ {sampled:.3f}")
    ax.set(xlabel="P(mean wait of 1 to 2 minutes)", ylabel="P(mean wait of 2 to 3 minutes)")
    ax.set_title(f"97.5% upper bounds on a sum, at {SERVERS} servers")
    legend(figure, columns=2)

    return f"""\
## Figure 1: optimisation beside sampling

{settings.save_figure("figure1", figure)}

**The paper** shows that the uncertainty set holds far less of the posterior than the half-plane under the 97.5%
quantile does, and yet gives a similar bound. It does not say which data or probabilities it drew. We take the bank's
days at 6 to 8 servers, the paper's prior, and two bins at {SERVERS} servers.

**We get** an upper bound of {optimised:.3f} by optimisation and {sampled:.3f} by sampling. The projected set holds
{inside:.1%} of the draws. Its outline comes from bounds in {len(angles)} directions, so it is the projection's convex
hull. {diagnostics([draws])}
"""
