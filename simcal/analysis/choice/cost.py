"""Reading the `cost` of a choice: prices, or a function of the variables and the responses."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

from simcal.arguments import finite
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import describe, key, listing

_FORMS = 'Give a price for each variable, as in {"agents": 200}, or a function such as lambda agents, lost: ....'


@dataclass(frozen=True)
class Cost:
    """The cost of one day, from its values of those variables and responses that it `names`."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    def __call__(self, values: Mapping[str, Any]) -> float:
        given = {name: values[name] for name in self.names}
        try:
            cost = float(self.function(**given))
        except SimcalError:
            raise
        except Exception as error:
            where = describe(self.names, list(given.values()))
            raise SimcalError(f"The cost failed at {where}: {error!r}. It must return one number.") from error
        if not math.isfinite(cost):
            where = describe(self.names, list(given.values()))
            raise SimcalError(f"The cost is {cost} at {where}. It must be finite: leave such designs out instead.")
        return cost


def names_needed(cost: Any) -> list[str]:
    """The keys of prices, or the arguments of a function that have no default."""
    if isinstance(cost, Mapping) and cost and all(isinstance(name, str) for name in cost):
        return list(cost)
    if not callable(cost):
        raise SimcalError(f"cost is {cost!r}. {_FORMS}")
    named = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    return [x.name for x in arguments_of(cost) if x.kind in named and x.default is Parameter.empty]


def arguments_of(function: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(signature(function).parameters.values())
    except ValueError:
        raise SimcalError(f"{function!r} does not name its arguments. Wrap it in a function that does.") from None


def names_taken(function: Callable[..., Any], known: Collection[str]) -> tuple[str, ...]:
    """Those of the `known` names that a function has as arguments: all of them, if it takes any keyword."""
    arguments = arguments_of(function)
    everything = any(x.kind is Parameter.VAR_KEYWORD for x in arguments)
    return tuple(name for name in known if everything or name in {x.name for x in arguments})


def read_cost(cost: Any, known: Collection[str]) -> Cost:
    """`known` are the names of the variables and the responses."""
    if unknown := [name for name in names_needed(cost) if name not in known]:
        raise SimcalError(
            f"The cost names {unknown[0]!r}, which is neither a variable nor a response. It can name: {listing(known)}."
        )
    if not isinstance(cost, Mapping):
        return Cost(cost, names_taken(cost, known))
    prices = {name: _price(name, given) for name, given in cost.items()}
    return Cost(lambda **values: sum(price(values[name]) for name, price in prices.items()), tuple(prices))


def _price(name: str, given: Any) -> Callable[[Any], float]:
    """From the price of one unit, or a mapping with the price of each level."""
    if not isinstance(given, Mapping):
        unit = finite(f"The price of {name}", given)

        def by_amount(value: Any) -> float:
            if isinstance(value, str):
                raise SimcalError(f"{name} is text, so give a price for each level: {{{name!r}: {{{value!r}: 10}}}}.")
            return unit * value

        return by_amount
    prices = {key(level): finite(f"The price of {name} = {level}", price) for level, price in given.items()}

    def by_level(value: Any) -> float:
        if key(value) not in prices:
            raise SimcalError(f"The cost has no price for {describe([name], [value])}. Give one for every level.")
        return prices[key(value)]

    return by_level
