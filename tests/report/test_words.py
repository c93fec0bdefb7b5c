import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.report.terminal import print_report
from simcal.report.words.rounding import number


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e6, 1e6), st.integers(0, 6))
def test_bounds_are_rounded_outwards(value, places):
    step = 10.0**-places
    assert value - 1.001 * step <= float(number(value, places, -1)) <= value + step / 1000
    assert value - step / 1000 <= float(number(value, places, 1)) <= value + 1.001 * step


def test_the_terminal_fits_80_columns_and_shows_markup_as_text(make_fit, make_report, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    fit = make_fit(designs=pd.DataFrame({"[red]": ["[/bold]", ":smile:", "\x1b[2J", "a long label " * 9]}))
    table = fit.question(below=1).target(minimum=0.5)
    print_report(make_report(fit, table, title="[link=x]\x07"))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[red]", "[/bold]", ":smile:", "[link=x]", f"{table['estimate'][3]:.3f}"))
    assert not set(printed) & set("\x1b\x07")
    assert max(map(len, printed.splitlines())) <= 80
