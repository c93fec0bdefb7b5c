"""A cell means the same however long its file is."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simcal
from simcal import SimcalError
from simcal.reading.cells.plain import all_plain
from simcal.reading.formats import bulk, delimited

pytestmark = pytest.mark.filterwarnings("error")


def long_file():
    rng = np.random.default_rng(4)
    columns = {"id": range(3000), "site": rng.choice(["A", "None", "B, East"], 3000), "wait": rng.random(3000).round(5)}
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


EDITS = {
    "clean": lambda text: text,
    "Windows": lambda text: ("Title\n" + text).replace("\n", "\r\n").encode("utf-16"),
    "German": lambda text: text.replace(",", ";").replace(".", ","),
    "censored": lambda text: text.replace("\n2999,", "\n3000,A,>1\n2999,"),
    "missing": lambda text: text.replace("\n2999,", "\n3000,A,\n2999,"),
    "empty row": lambda text: text.replace("\n7,", "\n,,\n7,"),
    "empty line": lambda text: text.replace("\n7,", "\n\n7,"),
    "footer": lambda text: text + "\nPrinted today\n",
    "short and long": lambda text: text.replace("\n7,", "\n6,A\n6,A,1,5\n7,"),
    "cut short": lambda text: text + "3000\n",
    "two headers": lambda text: text + text,
    "ditto": lambda text: text.replace("\n7,", '\n6,",1\n6,",2\n7,'),
}


@pytest.mark.parametrize("edit", EDITS)
def test_the_quick_way_gives_what_the_careful_way_gives(save, monkeypatch, edit):
    def outcome():
        try:
            frame = simcal.read(path)
        except SimcalError as error:
            return str(error)
        return frame.to_csv(), frame.attrs

    path, taken = save(EDITS[edit](long_file())), []
    careful = outcome()
    monkeypatch.setattr(bulk, "LEAST_BYTES", 0)
    monkeypatch.setattr(delimited, "read_bulk", lambda *given: taken.append(bulk.read_bulk(*given)) or taken[0])
    assert outcome() == careful
    assert (taken[0] is not None) == (edit in list(EDITS)[:5])


@pytest.mark.parametrize("repeats", [2, 20_000])
def test_a_long_file_keeps_its_thousands_marks_and_its_labels(save, repeats):
    file = save("scenario;cost\n" + "1.1;800\n1.10;1.200\n" * repeats)
    table = simcal.read(file, decimal=",", formats={"scenario": "text"})
    assert table["cost"].tolist() == [800, 1200] * repeats
    assert table["scenario"].tolist() == ["1.1", "1.10"] * repeats


def test_a_long_file_keeps_identifiers_and_labels_that_look_missing(save):
    rows = [(f"{number:07d}", ["NA", "None", "EU"][number % 3], f"1{number:016d}") for number in range(12_000)]
    file = save("account,region,seed\n" + "".join(f"{','.join(row)}\n" for row in rows))
    assert file.stat().st_size > bulk.LEAST_BYTES
    assert list(simcal.read(file).itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize("repeats", [1, 150, 199, 399, 9_999])
def test_a_pattern_in_the_rows_does_not_decide_what_a_column_holds(repeats):
    def doubted(cells):
        with warnings.catch_warnings(record=True, action="always") as said:
            simcal.read(pd.DataFrame({"value": cells * repeats}))
        return bool(said)

    assert doubted(["closed", "1", "2", "3"])
    assert not doubted(["1", "closed"])


def spelt(*patterns):
    return st.one_of([st.from_regex(pattern, fullmatch=True) for pattern in patterns])


KINDS = [
    spelt(r"-?[0-9]{1,4}"),
    spelt(r"[0-9]{1,3}", r"[1-9]\.[0-9]00"),
    spelt(r"[0-9]{1,3}", r"[1-9],[0-9]{3}", r"[1-9],[0-9]{3}\.[0-9]"),
    spelt(r"-?[0-9]{0,3}\.[0-9]{1,17}", r"[1-9]e-?[0-9]"),
    spelt(r"[0-9]{1,2},[0-9]{1,2}"),
    spelt(r"00[0-9]{2,3}", r"[1-9][0-9]{16,19}"),
    spelt(r"[0-2]:[0-5][0-9]:[0-5][0-9]", r"[1-9]m [0-9]s"),
    spelt(r"[0-9]{1,2}(\.5)?%"),
    spelt(r"[<>]?[1-9][0-9]"),
    spelt(r"2025-0[1-9]-1[0-9]( 0[0-9]:30)?"),
    spelt(r"2025-03-[12][0-9]T09:30:00(Z|\+0[12]:00)"),
    spelt(r"[12][0-9]/0[1-9]/2025"),
    st.sampled_from(["TRUE", "false", "True"]),
    st.sampled_from(["East", " east ", "Süd", "None", 'the "annex"', "A, B; C", "x" * 40]),
]
GAPS = st.sampled_from(["", " ", "NA", "nan", "null", "-", "#N/A", "inf"])
COLUMNS = st.sampled_from(KINDS).flatmap(lambda kind: st.lists(kind | kind | kind | GAPS, min_size=4, max_size=4))


def meaning(file, **options):
    """The first rows with their types and the columns in doubt, or the error."""
    with warnings.catch_warnings(action="ignore", category=simcal.DataWarning):
        try:
            frame = simcal.read(file, **options)
        except SimcalError as error:
            return str(error)
    return repr(frame.head(4).to_dict("list")), list(map(str, frame.dtypes)), set(frame.attrs["reading"]["doubts"])


@settings(max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(
    columns=st.lists(COLUMNS, min_size=1, max_size=3),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    options=st.sampled_from([{}, {"decimal": ","}, {"decimal": "."}, {"formats": {"a": "text"}}, {"unit": "minutes"}]),
    packed=st.booleans(),
)
def test_short_and_long_forms_of_a_table_agree(save, columns, delimiter, quoting, options, packed):
    """A long file's columns are kept as bytes if their cells seldom repeat, and as categories otherwise."""
    body = io.StringIO()
    csv.writer(body, delimiter=delimiter, quoting=quoting).writerows(zip("wxyz", *columns, strict=True))
    header = delimiter.join(["site", *"abc"[: len(columns)]]) + "\r\n"
    short = meaning(save(header + body.getvalue()), header=1, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "LEAST_BYTES", 0)
        patch.setattr(bulk, "_seldom_repeat", lambda pieces: packed)
        assert meaning(save(header + body.getvalue() * 150), header=1, **options) == short


@given(st.lists(spelt(r"-?[0-9]{1,10}\.[0-9]{0,12}", r"[0-9]{1,20}", r"[0-9]\.[0-9]{1,16}e-?[0-9]{1,2}"), min_size=1))
def test_plain_numbers_are_exactly_pythons(cells):
    assert all_plain(np.array(cells, dtype=bytes), ".").tolist() == list(map(float, cells))
