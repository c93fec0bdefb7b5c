"""The user's everyday words for the responses, the design variables and one observation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simcal.errors import SimcalError
from simcal.reading.cells.spelling import listing

_PLURAL = re.compile("[a-z]{2}s$(?<!ss|us|is|as)(?<!ics)")
_ENDING = re.compile("((?<=ch|sh|ss)|(?<=x))es$|s$")


@dataclass(frozen=True)
class Names:
    """Whatever is not named here goes by its column's name."""

    # By column: "mean wait" for the response mean_wait. For a design variable, what it counts ("nurses", or
    # "person/people"), what it is ("arrival rate"), or a phrase with a place for its value ("a buffer of {}").
    columns: Mapping[str, str] = field(default_factory=dict)
    observation: str = "observation"  # what one row of the observations is: "day", or "person/people"
    group: str = "group"  # what one group of rows is, if they are grouped
    units: Mapping[str, str | None] = field(default_factory=dict)  # by response

    @classmethod
    def of(cls, given: Mapping[str, str], response: str, others: Sequence[str]) -> "Names":
        """From one mapping, whose keys are columns, "observation", "group" and "unit". A column's name comes first."""
        columns = [response, *others]
        known = [*columns, "observation", "group", "unit"]
        if not isinstance(given, Mapping) or not all(isinstance(x, str) and x.strip() for x in given.values()):
            raise SimcalError(f'names is {given!r}. Give words for each name, as in {{"observation": "day"}}.')
        if unknown := [key for key in given if key not in known]:
            raise SimcalError(f"names has the key {unknown[0]!r}. Its keys can be: {listing(known)}.")
        rest = {key: words for key, words in given.items() if key not in columns}
        units = {response: rest.pop("unit", None)}
        return cls({key: words for key, words in given.items() if key in columns}, units=units, **rest)


def singular(noun: str) -> str:
    return noun.split("/")[0].strip()


def plural(noun: str) -> str:
    """By the rules of English, unless both forms are given."""
    if "/" in noun:
        return noun.split("/", 1)[1].strip()
    head, rest = _head(noun)
    if not re.search("[a-zA-Z]$", head) or _PLURAL.search(head):
        return noun
    if re.search("[^aeiou]y$", head):
        return f"{head[:-1]}ies{rest}"
    return head + ("es" if re.search("(s|x|z|ch|sh)$", head) else "s") + rest


def counted(name: str) -> tuple[str, str] | None:
    """The singular and the plural, if a design variable's name says what it counts."""
    head, rest = _head(name := re.sub("^(the )?number of ", "", name))
    if "{}" in name:
        return None
    if "/" in name:
        return None if _PLURAL.search(singular(name)) else (singular(name), plural(name))  # not "calls/hour"
    if not _PLURAL.search(head):
        return None
    return (f"{head[:-3]}y" if head.endswith("ies") else _ENDING.sub("", head)) + rest, name


def _head(phrase: str) -> tuple[str, str]:
    """Up to its main noun, and the rest: "nurses" and " on duty"."""
    head = re.split(" (?:of|on|in|at|per|for|an?|to) ", phrase)[0]
    return head, phrase[len(head) :]
