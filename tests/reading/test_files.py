"""Text files as people save them give the clean file's counts, or a message that names the cause."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.errors import SimcalError
from simcal.reading.cells.spelling import to_number
from simcal.reading.formats.encodings import read_text

CLEAN = "day,servers,mean_wait\n1,5,0.5\n2,5,1.25\n3,6,2\n4,6,1234.5\n"
EXPECTED = [[1, 1, 0, 0], [0, 0, 1, 1]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return make_dataset(path, path, **{"design": "servers", "response": "mean_wait", "bins": [1, 2, 3], **options})

    return read


SAME = {
    "clean": CLEAN,
    **{e: CLEAN.replace("day", "journée").encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "tabs": CLEAN.replace(",", "\t"),
    "Windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(",".join(f'"{c}"' for c in row.split(";")) for row in GERMAN.split()),
    "thousands with points": GERMAN.replace("1234", "1.234"),
    "thousands with spaces": GERMAN.replace("1234", "1\xa0234").encode("cp1252"),
    "thousands with commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator line": "sep=;\n" + GERMAN,
    "title": '"Waits" by servers, May\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spaces and case": CLEAN.replace(",", " , ").replace("servers", "SERVERS").replace("mean_wait", "Mean Wait"),
    "trailing delimiter": CLEAN.replace("\n", ",\n").replace("wait,", "wait"),
    "spelt designs": CLEAN.replace("3,6", "3,6.0").replace("4,6", '4,"6"'),
    "note of two lines": CLEAN.replace("\n2,", '\n"wet,\nlate",'),
    "exponent": CLEAN.replace("0.5", "5E-01"),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(read, form):
    counts = read(SAME[form])
    assert counts.designs.frame.to_dict("list") == {"servers": [5, 6]}
    assert Counts.of(counts).simulated.tolist() == Counts.of(counts).observed.tolist() == EXPECTED
    assert counts.bins.values == (0.5, 1.25, 2, 1234.5)
    assert not counts.warnings
    assert counts.rows["source"].tolist() == ["runs.csv"] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "servers;mean_wait\n5;7\n5;1.234\n",
            "line 3: mean_wait is '1.234', which is ambiguous.*decimal option",
        ),
        ("servers\tmean_wait\n5\t1,234\n", "line 2: mean_wait is '1,234', which is ambiguous"),
        (GERMAN + "5;6;2.125\n", "line 6: mean_wait is '2.125', which is ambiguous"),
        (GERMAN + "5;6;2.5\n", "line 6: mean_wait is '2.5', which is neither"),
        (CLEAN + ",,7\n", "line 6: servers is blank"),
        (CLEAN + "5,all,7\n6,all,8\n", "line 6: 'all' looks like a row of totals"),
        (CLEAN + "5,6,1,5\n", "line 6: '5,6,1,5' has 4 cells, but the header has 3"),
        (CLEAN + "6,1\n", "line 6: '6,1' has 2 cells"),
        ("servers,mean_wait\n5,1,5\n6,2,5\n", "line 2.*decimal comma"),
        ("servers,mean_wait,note\n5,1,\n6,2,5,\n", "line 3.*has 4 cells"),
        (CLEAN + CLEAN, "line 6: the header is repeated"),
        (CLEAN.replace("day", "Servers"), "line 1: the columns 1 and 2 are each called 'servers'"),
        (CLEAN.replace("\n2,", '\n"2,'), "line 3: a quotation mark"),
        (CLEAN.replace("\n2,", '\n",').replace("\n3,", '\n",'), "line 3: a quotation mark"),
        ("Title\n\n" + CLEAN + "\n5,6,#DIV/0!\n", "line 9: mean_wait is '#DIV/0!'"),
        (CLEAN + "5,6,1_0\n", "line 6: mean_wait is '1_0'"),
        (CLEAN + "5,6,00:01:30\n", "line 6.*unit is unclear"),
        (GERMAN.replace("mean_wait", "meanwait"), "no column 'mean_wait'.*Did you mean 'meanwait'"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \(xls\)"),
        (CLEAN.encode() + b"\x81,6,1\n", "line 6: the bytes 81.*encoding option"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(SimcalError, match=f"runs.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_the_decimal_option_settles_a_doubt(read, decimal, value):
    assert read("servers;mean_wait\n5;1.234\n", decimal=decimal, bins=[0]).bins.values[1] == value


def test_the_decimal_option_leaves_a_clear_file_alone(read):
    assert Counts.of(read(CLEAN, decimal=",")).simulated.tolist() == EXPECTED
    assert Counts.of(read("servers,mean_wait\n5,1.234\n", decimal=",")).simulated.tolist() == [[0, 1, 0, 0]]


def test_a_tally_may_group_its_thousands(read):
    assert Counts.of(read("servers;mean_wait;n\n5;0,5;1.200\n", count="n")).simulated.tolist() == [[1200, 0, 0, 0]]


def test_blank_responses_are_reported(read):
    counts = read(CLEAN + "5,6,\n6,6,N/A\n")
    assert Counts.of(counts).simulated.tolist() == EXPECTED
    assert "2 of 4 at servers = 6" in counts.warnings[0]


def test_average_can_be_an_ordinary_label(read):
    assert Counts.of(read("weather,servers,mean_wait\nbad,5,1\naverage,5,1\ngood,5,1\n")).simulated.sum() == 3


def test_western_labels_are_read_with_a_warning(read):
    counts = read("servers,mean_wait\nZürich,1\n".encode("cp1252"))
    assert counts.designs.label(0) == "servers = Zürich"
    assert "line 2: servers reads as 'Zürich'" in counts.warnings[0]


def test_another_code_page_needs_its_name(read):
    content = "servers,mean_wait\nМосква,1\n".encode("cp1251")
    with pytest.raises(SimcalError, match=r"line 2.*encoding option"):
        read(content)
    with pytest.raises(SimcalError, match="'cyr' is not known"):
        read(content, encoding="cyr")
    assert read(content, encoding="cp1251").designs.label(0) == "servers = Москва"


def test_two_encodings_in_one_file_do_not_split_a_design(read):
    with pytest.raises(SimcalError, match=r"line 2.*not UTF-8"):
        read("servers,mean_wait\nZürich,1\n".encode() + "Zürich,1\n".encode("cp1252"))


@pytest.mark.parametrize("limit", ["table.MAX_ROWS", "formats.encodings.MAX_BYTES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(f"simcal.reading.{limit}", 3)
    with pytest.raises(SimcalError, match=r"the limit is.*count option"):
        read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_read_text(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes('title = "Café €"\r\n'.encode(encoding))
    assert read_text(tmp_path / "study.toml") == 'title = "Café €"\n'


def test_read_text_of_what_is_not_a_file(tmp_path):
    with pytest.raises(SimcalError, match=r"There is no file .*absent"):
        read_text(tmp_path / "absent")
    with pytest.raises(SimcalError, match="is a folder"):
        read_text(tmp_path)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False), st.sampled_from(["", ",", "e"]))
def test_written_numbers_are_read_as_python_reads_them(number, style):
    text = format(number, style)
    expected = float(text.replace(",", ""))
    assert to_number(text, ".") == to_number(text.translate(str.maketrans(".,", ",.")), ",") == expected
