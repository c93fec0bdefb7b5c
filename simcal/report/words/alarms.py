"""The few findings that should change what a reader does. Nothing else is an alarm."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcal.analysis.decisions import could_be_best
from simcal.analysis.result import VERDICTS, Kind, Result
from simcal.arrays import Array
from simcal.errors import ConflictWarning
from simcal.report.words.answers import heading
from simcal.report.words.history import new_observations
from simcal.report.words.wording import places, the_response

_FALSE_ALARMS = 0.05  # how often validation may fail by chance, over all the designs and responses of a report


def alarms(results: Sequence[Result]) -> list[str]:
    conflicts = [doubt.text for x in results for doubt in x.doubts if issubclass(doubt.kind, ConflictWarning)]
    reversals = [text for x in results for text in reversal(x, x.sensitivities(results))]
    failures = [x for x in results if x.kind is Kind.NEW_OBSERVATIONS and not x.constant("consistent")]
    outdated = [" ".join(new_observations(x)) for x in failures]
    return list(dict.fromkeys([*reversals, *outdated, *failed_validation(results), *conflicts]))


def failed_validation(results: Sequence[Result]) -> list[str]:
    """The p-values already allow for the number of designs."""
    checks = [x for x in results if x.kind is Kind.VALIDATION and len(x.rows)]
    responses, said = len({x.response for x in checks}), []
    for check in checks:
        if (failed := ~check.rows["consistent"] & (check.rows["p_value"] < _FALSE_ALARMS / responses)).any():
            where = "at settings around" if check.between and not failed.all() else "with"
            said.append(
                f"Validation of {the_response(check)} failed {where} {places(check, failed)}: the "
                "observations there are not what was predicted without them, so bounds at designs with few "
                "observations or none may be too narrow. Observe a design before you rely on it."
            )
    return said


def reversal(answer: Result, checks: Sequence[Result]) -> list[str]:
    """A verdict that another prior turns into its opposite. One that merely becomes undecided is no alarm."""
    said = []
    for check in checks if answer.kind in VERDICTS else ():
        sides = _sides(answer, check)
        fitted = check.rows["setting"].to_numpy() == "as fitted"
        design = pd.factorize(pd.Series(check.settings))[0]
        own = np.zeros(design.max() + 1)
        own[design[fitted]] = sides[fitted]
        turned = sides * own[design] < 0
        if answer.kind is Kind.BEST:  # only when another prior rules out every design that could be the best
            settings = check.rows.groupby(["prior", "setting"], sort=False).indices.values()
            kept = [(sides[rows][own[design[rows]] > 0] > 0).any() for rows in settings]
            turned = fitted & (sides > 0) & (not all(kept))
        if turned.any():
            said.append(
                f"Another reasonable prior reverses the answer to “{heading(answer)}” with {places(check, turned)}. "
                "Do not act on it there without more observations."
            )
    return said


def _sides(answer: Result, check: Result) -> Array:
    """For each row of a sensitivity, 1 or -1 for the two opposite verdicts, and 0 for none."""
    rows = check.rows
    lower, upper = (rows[name].to_numpy(dtype=float) for name in ("lower", "upper"))
    if answer.kind is Kind.TARGET and check.has("verdict"):
        return (rows["verdict"] == "meets").to_numpy(dtype=int) - (rows["verdict"] == "misses").to_numpy()
    if answer.kind is Kind.COMPARISON:
        return ((lower > 0).astype(int) - (upper < 0)) * ~check.unreliable
    sides = np.zeros(len(rows))
    if answer.kind is Kind.BEST and check.baseline is None and check.simultaneous:
        for some in rows.groupby(["prior", "setting"], sort=False).indices.values():
            could = could_be_best(lower[some], upper[some], ~check.unreliable[some], str(answer.goal))
            sides[some] = np.where(could, 1, -1)
    return sides
