"""The datasets of several responses, from tables that are read once."""

from collections.abc import Mapping, Sequence
from typing import Any

from simcal.dataset.dataset import Dataset, make_dataset
from simcal.dataset.tables import SharedTable
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing
from simcal.reading.sources import Source

_BY_RESPONSE = ("limits", "bins", "unit")


def make_datasets(
    simulated: Source, observed: Source | SharedTable | None, responses: Sequence[Any], **options: Any
) -> list[Dataset]:
    """The `options` are those of `make_dataset`. The limits, the bins and the unit may be mappings by response."""
    if len(responses) != 1 and not (responses and all(isinstance(name, str) for name in responses)):
        raise SimcalError(f"response is {responses!r}. Give the name of a column, or a list of one or more names.")
    if repeated := [name for name in responses if responses.count(name) > 1]:
        raise SimcalError(f"The response {repeated[0]!r} is named twice. Name it once.")
    each = [own_options(options, name, responses) for name in responses]
    runs: Source | SharedTable = simulated
    if len(responses) > 1:
        runs = SharedTable(simulated, responses)
        if observed is not None and not isinstance(observed, SharedTable):
            observed = SharedTable(observed, responses)
    return [make_dataset(runs, observed, response=name, **own) for name, own in zip(responses, each, strict=True)]


def own_options(options: Mapping[str, Any], response: str, responses: Sequence[str]) -> dict[str, Any]:
    own = dict(options)
    for name in _BY_RESPONSE:
        if isinstance(given := options.get(name), Mapping):
            if unknown := [key for key in given if key not in responses]:
                raise SimcalError(
                    f"{name} has the key {unknown[0]!r}, which is not a response. Use: {listing(responses)}."
                )
            own[name] = given.get(response)
    return own
