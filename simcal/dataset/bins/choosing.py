"""The bins to use when none are given, and the value that stands for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcal.dataset.bins.bins import FLAGS, MAX_BINS, Bins, make_bins
from simcal.dataset.bins.cuts import choose_cuts
from simcal.dataset.responses import Responses
from simcal.errors import SimcalError
from simcal.reading.cells.numbers import plain_numbers
from simcal.reading.cells.spelling import TRUTH, is_missing, key, listing

_FEW_SLIPS = 0.05  # of the rows


def choose_bins(simulated: Responses, observed: Responses, thresholds: Sequence[float]) -> tuple[Bins, str]:
    """Round cut points for a numeric response, or the labels seen for any other; and a note that says which."""
    name = simulated.name
    order = simulated.order or observed.order
    first = next((cell for cell in simulated.cells if not is_missing(cell)), None)
    has_numbers = not np.isnan(simulated.numbers).all()
    if simulated.measures.text.any() and (order or not _mostly_numbers(simulated)):
        has_numbers = False
    flags = has_numbers and not thresholds and _are_flags(simulated, observed)
    if first is None or (not flags and has_numbers and (key(first) not in TRUTH or thresholds)):
        bins = make_bins(_settling(choose_cuts(*simulated.finite, thresholds), simulated, observed))
        return bins, (
            f"No bins were given, so cut points for {name} were chosen from the simulated runs: "
            f"{listing(bins.cuts or (), most=MAX_BINS)}."
        )
    seen = simulated.labels()
    if flags or seen.keys() <= TRUTH.keys():
        labels = ["False", "True"]
    elif order:
        labels = order
    else:
        unseen = {meaning: label for meaning, label in observed.labels().items() if meaning not in seen}
        labels = sorted((seen | unseen).values(), key=str.casefold)
        if len(labels) > MAX_BINS:
            raise SimcalError(
                f"{name} has {len(labels):,} different labels ({listing(labels, most=3)}), and the limit is "
                f"{MAX_BINS}. If they are measurements, write them as plain numbers, with no unit."
            )
        if unseen:
            observed.table.warnings.append(
                f"{observed.table.name}: {name} has labels that no simulated run has, and each got its own "
                f"bin: {listing(map(repr, unseen.values()))}. Mend them if they are misspelt."
            )
    bins = make_bins(labels)
    for threshold in thresholds:
        bins.event(below=threshold)  # says that text has no thresholds
    note = f"No bins were given, so they are the labels of {name}: {listing(labels)}."
    if order or bins.values is not None:
        return bins, note
    advice = " They are taken to have no order. If they have one, list them in that order as the bins."
    return replace(bins, ordered=False), note + (advice if len(bins) > 2 else "")


def _are_flags(simulated: Responses, observed: Responses) -> bool:
    """Whether the runs are all 0 or 1, and the observations say the same in words, such as Y and N."""
    if not observed.measures.text.any() or not np.isin(simulated.finite[0], (0, 1)).all():
        return False
    return observed.labels().keys() <= FLAGS.keys()


def _mostly_numbers(responses: Responses) -> bool:
    """Whether the text in a column is a slip among numbers. It is not among labels such as "same day" and "2 days"."""
    plain = ~np.isnan(plain_numbers(responses.cells, responses.decimal))
    return bool(plain.any()) or responses.measures.text.mean() < _FEW_SLIPS


def _settling(cuts: list[float], *tables: Responses) -> list[float]:
    """The cut points, moved in where need be so that each censored value is certain to be in an outer bin."""
    least = max(np.max(value[side < 0], initial=-np.inf) for value, side in (x.censoring for x in tables))
    greatest = min(np.min(value[side > 0], initial=np.inf) for value, side in (x.censoring for x in tables))
    if float(f"{least:.12g}") < least:  # for <=5, the cut point must be visibly above 5
        least = float(f"{least + max(abs(least), 1e-3) * 1e-6:.7g}")
    if least > greatest:
        return cuts
    return sorted({key(cut): cut for cut in np.clip(cuts, least, greatest).tolist()}.values())


def with_means(bins: Bins, runs: Responses, real: Responses, used: np.ndarray) -> Bins:
    """The bins, each standing for the mean of its runs, or if it has none, of the `used` observations in it."""
    if bins.cuts is None:
        return bins
    means = np.array(bins.values)
    for values, weights in (real.finite_in(used), runs.finite):
        positions = np.repeat(
            np.arange(len(bins)), np.diff(np.searchsorted(values, bins.cuts), prepend=0, append=len(values))
        )
        totals = np.bincount(positions, weights, len(bins))
        sums = np.bincount(positions, values * (weights / totals[positions]), len(bins))
        means = np.where(totals > 0, sums, means)
    return replace(bins, values=tuple(means.tolist()))
