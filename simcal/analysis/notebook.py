"""How a table looks in a notebook: its few useful columns, and then the names of the others."""

from html import escape

import pandas as pd

_ENDINGS = ("lower", "upper", "count")
_DETAILS = (
    *(f"{source}_{ending}" for source in ("simulated", "observed", "held_out") for ending in _ENDINGS),
    *("confidence", "simultaneous", "prior", "bin_values"),
)


def show_briefly(frame: pd.DataFrame) -> None:
    """The table stays a plain DataFrame, with its columns in their released order. Its copies look as usual."""

    def html() -> str | None:
        hidden = [name for name in _DETAILS if name in frame]
        table = frame.drop(columns=hidden)._repr_html_()  # type: ignore[operator]
        return f"{table}<small>Further columns: {escape(', '.join(hidden))}.</small>" if table and hidden else table

    if "simulated_lower" in frame:  # the other tables are narrow already
        object.__setattr__(frame, "_repr_html_", html)
