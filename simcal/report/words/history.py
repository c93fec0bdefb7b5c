"""The track record in plain sentences: new observations, a replay of the history, and any change in the error."""

import math

from simcal.analysis.history import CALIBRATED, RECENT, SIMULATOR, WORTHWHILE
from simcal.analysis.result import Kind, Result
from simcal.report.words.names import plural
from simcal.report.words.rounding import percent
from simcal.report.words.wording import so_many, the_response

_CLEARLY_SHORT = 3.0  # standard errors of a share. Days in a streak miss together, so the usual 2 would be too few


def track_record(result: Result) -> list[str]:
    return _backtest(result) if result.kind is Kind.BACKTEST else new_observations(result)


def new_observations(result: Result) -> list[str]:
    row = result.rows.iloc[0]
    counted = (
        f"Of {so_many(row['observed_count'], result.observation)} that the fit had not seen, {row['inside']:,.0f} fell "
        f"inside the {percent(result.level)} range for {the_response(result)}, {row['above']:,.0f} above it and "
        f"{row['below']:,.0f} below."
    )
    if row["consistent"]:
        return [counted, "That agrees with the fit, so its answers hold."]
    how = f"They ran {row['ran']}" if row["ran"] in ("high", "low") else "They varied more than was predicted"
    return [counted, f"{how}, so the fit fails this check. Calibrate again with them, and with time, before you act."]


def _backtest(result: Result) -> list[str]:
    """A table from which the user has dropped a method has nothing to compare."""
    if result.partial:
        return []
    methods = result.rows.set_index("method")
    shares, scores, count = methods["share_inside"], methods["score"], methods["observed_count"].max()
    said = [
        f"Predicting each stretch of the history from what came before it, the {percent(result.level)} ranges for "
        f"{the_response(result)} held {shares[CALIBRATED]:.0%} of {so_many(count, result.observation)}. Those of the "
        f"simulator alone held {shares[SIMULATOR]:.0%}, and those of the recent days alone {shares[RECENT]:.0%}."
    ]
    independent = min(count, len(set((result.forecasts or {}).get("time", ()))) or count)
    if result.level - shares[CALIBRATED] > _CLEARLY_SHORT * math.sqrt(result.level * (1 - result.level) / independent):
        said.append("That is fewer than the ranges should hold, so take the answers as less sure than they look.")
    if result.simulator_helps:
        gain = 1 - scores[CALIBRATED] / scores[RECENT]
        return [*said, f"Counting both width and misses, calibration scored {gain:.0%} better than the recent days."]
    reason = "the recent days alone predicted about as well, or better"
    if scores[CALIBRATED] < WORTHWHILE * scores[RECENT]:
        reason = f"the real {plural(result.observation)} did not rise and fall with it, and the gain came from the data"
    return [*said, f"The simulator adds nothing to these forecasts: {reason}."]


def change(result: Result) -> list[str]:
    if not result.change:
        return []
    return [
        f"The simulator's error has changed over time, most clearly around {result.change['around']}. Since then "
        f"{the_response(result)} has run {'higher' if result.change['rose'] else 'lower'} against the simulator than "
        "before. The answers allow for that."
    ]
