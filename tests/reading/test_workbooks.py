"""Excel workbooks."""

import datetime
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import simcal
from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.errors import SimcalError

RUNS = pd.DataFrame({"servers": [5, 6], "wait": [0.5, 1.5]})
ROWS = [["servers", "wait"], [5, 0.5], [6, 1.5]]


@pytest.fixture
def save(tmp_path):
    """Saves sheets of rows, with `edits` to their XML for what only other programs write."""

    def save(edits=(), **sheets):
        book, path = Workbook(), tmp_path / "real.xlsx"
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).replace(b"<v></v>", b"<v />") for name in archive.namelist()}
        for old, new in edits:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return path

    return save


def observed(path, runs=RUNS, **options):
    return Counts.of(make_dataset(runs, path, design="servers", response="wait", bins=[1], **options)).observed.tolist()


def test_an_untidy_sheet_after_a_cover(save):
    rows = [
        ["Waits"],
        [],
        [None, " Servers", "WAIT", "note"],
        [None, "5", "0,5"],
        [],
        [None, 6.0, 1.5, "=1+1"],
    ]
    assert observed(save(Cover=[["About"]], Data=rows)) == [[1, 0], [0, 1]]


def test_rows_beyond_the_recorded_extent_are_read(save):
    assert observed(save([(b'ref="A1:B3"', b'ref="A1:B2"')], Data=ROWS)) == [[1, 0], [0, 1]]


def test_several_sheets_need_a_choice(save):
    path = save(May=ROWS, June=ROWS[:2])
    with pytest.raises(SimcalError, match=r"'May', 'June'.*sheet option"):
        observed(path)
    assert observed(path, sheet="june") == [[1, 0], [0, 0]]
    with pytest.raises(SimcalError, match="both the runs and the observations"):
        observed(path, runs=path, sheet="May")


def test_a_misspelt_sheet(save):
    with pytest.raises(SimcalError, match="no sheet 'Mai'"):
        observed(save(May=ROWS), sheet="Mai")


def test_a_calculated_formula_gives_its_value(save):
    assert observed(save([(b"<v />", b"<v>2</v>")], Data=[*ROWS, [5, "=1+1"]])) == [[1, 1], [0, 1]]


def test_a_formula_that_was_saved_as_zero_without_being_calculated(save):
    with pytest.raises(SimcalError, match="B4 has no saved value"):
        observed(save([(b"<v />", b"<v>0</v>")], Data=[*ROWS, [5, "=1+1"]]))


def test_formulas_that_do_give_zero_or_empty_text(save):
    calculated = (b'fullCalcOnLoad="1"', b"")
    assert observed(save([(b"<v />", b"<v>0</v>"), calculated], Data=[*ROWS, [5, "=1-1"]])) == [
        [2, 0],
        [0, 1],
    ]
    assert observed(save([(b'r="B4"', b'r="B4" t="str"')], Data=[*ROWS, [5, '=""']])) == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([5, "=1+1"], r"the formula =1\+1 in B4 has no saved value"),
        (["=2+3", "=1+1"], "the formula"),
        ([None, 3], "servers is blank"),
        ([5, datetime.time(0, 1, 30)], "wait is '00:01:30'"),
    ],
)
def test_refusals(save, row, message):
    with pytest.raises(SimcalError, match=f"real.xlsx, sheet 'Data', row 4: {message}"):
        observed(save(Data=[*ROWS, row]))


def test_a_damaged_workbook(save):
    path = save(Data=ROWS)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(SimcalError, match="cannot be read as an xlsx workbook"):
        observed(path)


def test_a_large_workbook_is_refused_before_it_is_parsed(save):
    path = save(Data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(100_000_000))
    with pytest.raises(SimcalError, match=r"limit for a workbook is 100 MB.*CSV"):
        observed(path)


def formatted(folder, number_format, epoch=CALENDAR_WINDOWS_1900, **columns):
    book = Workbook()
    book.epoch = epoch
    book.active.append(list(columns))
    for number, row in enumerate(zip(*columns.values(), strict=True), 2):
        for position, value in enumerate(row, 1):
            book.active.cell(number, position, value).number_format = number_format
    book.save(folder / "formatted.xlsx")
    return folder / "formatted.xlsx"


@pytest.mark.parametrize(
    ("epoch", "serial", "moment"),
    [
        (CALENDAR_MAC_1904, 44_196, "2025-01-01"),
        (CALENDAR_MAC_1904, 44_196.75, "2025-01-01 18:00"),
        (CALENDAR_WINDOWS_1900, 45_658, "2025-01-01"),
    ],
)
def test_day_numbers_count_from_the_workbooks_own_epoch(tmp_path, epoch, serial, moment):
    book = formatted(tmp_path, "General", epoch, opened=[serial], wait=[2])
    for source in (book, simcal.read(book), [book, simcal.read(book)]):
        assert set(simcal.read(source, formats={"opened": "serial"})["opened"]) == {pd.Timestamp(moment)}


@pytest.mark.parametrize(
    ("number_format", "level"),
    [("0.0_%", 0.5), ("0.0*%", 0.5), ('0.0"%"', 0.5), ("0.0\\%", 0.5), ("0.0%", 50), ("[Red]0%_)", 50)],
)
def test_only_a_true_percent_format_scales(tmp_path, number_format, level):
    assert simcal.read(formatted(tmp_path, number_format, level=[0.5], n=[1]), unit="percent")["level"][0] == level


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("number_format", ["h:mm", "h:mm:ss AM/PM", "[h]:mm:ss"])
def test_time_cells_go_on_past_midnight(tmp_path, number_format, epoch):
    book = formatted(tmp_path, number_format, epoch, start=[18 / 24, 22 / 24, 0.5], end=[21 / 24, 27 / 24, 2.25])
    shifts = simcal.read(book, add={"shift": {"between": ["start", "end"]}}, unit="hours")
    assert shifts["shift"].tolist() == [3, 5, 42]
