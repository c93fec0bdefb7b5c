"""What a finished table of runs gives reason to doubt: failed runs, missing responses and a fixed seed."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from simcal.simulation.designs import describe
from simcal.simulation.models.responses import RunResponses, values_of
from simcal.simulation.table import RunTable

_LISTED = 10  # Runs or designs that one warning names.
_USUAL_LIMITS = (0, 1, 100)

Blocks = list[list[RunResponses]]  # For each design, its runs that did not fail.


def table_doubts(table: RunTable, calibrated: bool) -> Iterator[str]:
    """If the runs are sure to be `calibrated`, it is left to calibration to say that nothing is random anywhere."""
    rows_by_design = list(table.by_design(range(len(table))).values())
    blocks = [[table.responses[row] or {} for row in rows if row not in table.failures] for rows in rows_by_design]

    def counted(counts: list[int]) -> str:
        places = zip(counts, rows_by_design, table.designs, strict=True)
        return _some([f"{count} of {len(rows)} at {describe(design)}" for count, rows, design in places if count])

    if table.failures:
        lost = [len(rows) - len(block) for rows, block in zip(rows_by_design, blocks, strict=True)]
        listed = [f"{table.name(row)} ({table.failures[row].reason})" for row in sorted(table.failures)[:_LISTED]]
        which = "They" if len(table.failures) <= _LISTED else f"The first {_LISTED}"
        yield (
            f"{len(table.failures):,} of {len(table):,} runs failed and were skipped: {counted(lost)}. Runs that fail "
            "or take too long are often the extreme ones, so leaving them out is a possible bias, which the bounds do "
            f"not allow for. {which} were {'; '.join(listed)}."
        )
    names = table.response_names()
    if names[:2] == ["0", "1"] and len({len(responses or ()) for responses in table.responses}) > 1:
        yield (
            "The model returned a Series without a name, so its index names the responses: '0', '1' and so on. "
            'If it has a value for each customer, return {"wait": series} instead.'
        )
        return
    for name in names:
        gaps = [sum(_lacks(run.get(name)) for run in block) for block in blocks]
        if any(gaps):
            yield (
                f"The response {name!r} is NaN or missing in some runs: {counted(gaps)}. Calibration "
                "leaves them out, so its bounds concern only runs that have a value."
            )
    fixed = _with_a_fixed_seed(blocks, names)
    if fixed and not (calibrated and len(fixed) == len(blocks)):
        sizes = {len(rows_by_design[position]) for position in fixed}
        yield (
            f"All {sizes.pop() if len(sizes) == 1 else 'the'} replications are identical at "
            f"{_some([describe(table.designs[position]) for position in fixed])}. Unless nothing there is random, the "
            "model sets a fixed seed of its own: have it use its `seed` or `rng` argument."
        )


def _with_a_fixed_seed(blocks: Blocks, names: list[str]) -> list[int]:
    """The designs whose runs are identical, unless that is because their responses sit at a limit.

    Where other designs vary, the seed does reach the model. Identical runs are then suspect only if a response that
    varies elsewhere is stuck at a value that looks like a random draw, and that no varying design comes to.
    """
    constant = [position for position, block in enumerate(blocks) if _is_constant(block)]
    if not constant:
        return []
    varying = [block for block in blocks if _differ(block)]
    if not varying:
        values = (value for position in constant for name in names for value in _values(blocks[position][:1], name))
        return [] if all(value in _USUAL_LIMITS for value in values) else constant
    reached = {
        name: {value for block in varying for value in _values(block, name)}
        for name in names
        if any(_differ([run.get(name) for run in block]) for block in varying)
    }

    def is_suspect(run: RunResponses) -> bool:
        return any(
            _looks_drawn(value) and value not in reached[name] for name in reached for value in _values([run], name)
        )

    return [position for position in constant if is_suspect(blocks[position][0])]


def _looks_drawn(value: Any) -> bool:
    """A limit is a whole number, a short decimal or a simple fraction, and a random float hardly ever is."""
    if not isinstance(value, float) or not math.isfinite(value):
        return False
    return not math.isclose(Fraction(value).limit_denominator(10_000), value, rel_tol=1e-15)


def _values(runs: list[RunResponses], name: str) -> list[Any]:
    return [value for run in runs for value in values_of(run.get(name, []))]


def _lacks(response: Any) -> bool:
    """Whether a response is absent, an empty array, or has a NaN."""
    values = values_of(response)
    return not values or any(value is None or value != value for value in values)


def _differ(items: Sequence[object]) -> bool:
    first = repr(items[0]) if items else ""  # As text, NaN equals NaN.
    return any(repr(item) != first for item in items[1:])


def _is_constant(block: list[RunResponses]) -> bool:
    return len(block) > 1 and not all(map(_lacks, block[0].values())) and not _differ(block)


def _some(places: list[str]) -> str:
    more = len(places) - _LISTED
    return "; ".join(places[:_LISTED]) + (f"; and at {more:,} more design(s)" if more > 0 else "")
