"""The real trial that is most likely to prove a cheaper design."""

import numpy as np

from simcal.analysis.choice.assessment import Assessment
from simcal.arrays import Array

_LENGTHS = (5, 10, 15, 20, 30, 45, 60)  # days
_DESIGNS = 8  # of the likeliest to meet the targets, which are tried
_TRUTHS = 256
_NEARLY = 0.8  # of the longest trial's chance, which a shorter one must have
_WORTHWHILE = 0.05


def best_trial(assessment: Assessment, candidates: Array, level: float) -> tuple[int, int, float] | None:
    """The row among the `candidates`, the days, and the chance that the row then reaches the level.

    A longer trial is always likelier to succeed, so the days are the fewest that do nearly as well as the most.
    """
    hope = assessment.chances.prod(axis=0)
    candidates = candidates[hope[candidates] >= _WORTHWHILE]
    likeliest = candidates[np.argsort(-hope[candidates], kind="stable")[:_DESIGNS]].tolist()
    longest = [_chances_of_proof(assessment, row, _LENGTHS[-1:], level)[0] for row in likeliest]
    if max(longest, default=0) < _WORTHWHILE:
        return None
    row = likeliest[int(np.argmax(longest))]
    chances = _chances_of_proof(assessment, row, _LENGTHS, level)
    first = int(np.argmax(chances >= _NEARLY * chances[-1]))
    return row, _LENGTHS[first], float(chances[first])


def _chances_of_proof(assessment: Assessment, row: int, lengths: tuple[int, ...], level: float) -> Array:
    """Some draws each stand for the truth, and give a trial's result. The other draws are weighed by that result.

    Each target learns only from its own quantity, and its truths are independent of the others'.
    """
    missing = np.zeros((len(lengths), _TRUTHS))
    for i, estimator in enumerate(assessment.estimators):
        rng, draws = np.random.default_rng(i), estimator.draws([row])[0]
        truths = np.argsort(draws)[((rng.permutation(_TRUTHS) + 0.5) * len(draws) / _TRUTHS).astype(int)]
        noise = rng.standard_normal(_TRUTHS)
        for k, error in enumerate(estimator.sampling_errors(row, lengths)):
            error = np.maximum(error, max(draws.std() / 30, 1e-100))  # so that some draws keep their weight
            results = draws[truths] + error[truths] * noise
            logs = -np.square((results[:, None] - draws) / error) / 2 - np.log(error)
            logs[np.arange(_TRUTHS), truths] = -np.inf
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            missing[k] += weights @ ~assessment.met[i][row] / weights.sum(axis=1)
    return (missing <= 1 - level).mean(axis=1)
