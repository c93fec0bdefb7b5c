"""Lists and patterns of files, Parquet, and files that hold no table."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import DataWarning, SimcalError
from simcal.study.tables import TableFile, load_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def months(save):
    return [
        save("date,servers,wait\n2025-09-15,5,1.5\n2025-09-16,5,2.25\n", "2025-9.csv"),
        save("Report;;\nWait;Date;Servers\n1.200,5;15.10.2025;6\n0,5;16.10.2025;6\nTotal;;\n", "2025-10.csv"),
    ]


def test_each_file_is_read_on_its_own_terms(months, tmp_path):
    for source in (months, tmp_path / "2025-*.csv", str(tmp_path / "**" / "2025-[19]*.csv")):
        assert simcal.read(source).to_dict("list") == {
            "date": list(pd.to_datetime(["2025-09-15", "2025-09-16", "2025-10-15", "2025-10-16"])),
            "servers": [5, 5, 6, 6],
            "wait": [1.5, 2.25, 1200.5, 0.5],
            "file": ["2025-9.csv"] * 2 + ["2025-10.csv"] * 2,
        }


def test_long_and_short_files_stack(save):
    waits = np.arange(40_000) / 8
    long = save("n;wait\n" + "".join(f"{n};{wait}\n".replace(".", ",") for n, wait in enumerate(waits)), "long.csv")
    table = simcal.read([long, save("n,wait\n1,0.125\n"), pd.DataFrame({"n": [2], "wait": [1.234]})])
    assert table["wait"].tolist() == [*waits, 0.125, 1.234]


def test_the_file_can_be_the_design_or_the_group(save, tmp_path):
    for servers in (4, 12):
        save(f"wait,n\n{24 / servers},1\n{48 / servers},2\n", f"s{servers}/runs.csv")
    query = r"select regexp_extract(file, '\d+')::int as servers, wait from data"
    assert simcal.read(tmp_path / "*/runs.csv", sql=query).to_numpy().tolist() == [[4, 6], [4, 12], [12, 2], [12, 4]]
    means = simcal.read(tmp_path / "*/runs.csv", per="file", reduce={"wait": "mean"})
    assert means.to_numpy().tolist() == [["s4/runs.csv", 9], ["s12/runs.csv", 3]]


def test_a_calibration_and_a_study_take_several_files(months, tmp_path):
    runs = pd.DataFrame({"servers": [5, 5, 6, 6], "wait": [1, 3, 1, 2000]})
    found = simcal.calibrate(runs, months, design="servers", response="wait", bins=[2])
    assert found.observed.tolist() == [[1, 1], [1, 1]]
    for file in ("2025-*.csv", ["2025-9.csv", "2025-10.csv"]):
        assert load_table(TableFile(file=file), tmp_path.joinpath, [], [])["servers"].tolist() == [5, 5, 6, 6]


def test_a_fault_is_traced_to_its_file_and_line(months, save):
    broken = save("date,servers,wait\n2025-11-17,5,3\n2025-11-18,5,soon\n", "2025-11.csv")
    with pytest.raises(SimcalError, match=r"2025-11\.csv, line 3: wait is 'soon'"):
        simcal.read([*months, broken], per="file", reduce={"wait": "mean"})


def test_a_column_under_another_name_is_noticed_and_mended(save):
    files = [save("n,wait\n1,3\n", "old.csv"), save("n,ASA\n2,4\n", "new.csv")]
    with pytest.warns(DataWarning, match="is empty in the rows of"):
        simcal.read(files)
    assert simcal.read(files, rename={"ASA": "wait"})["wait"].tolist() == [3, 4]


def test_one_files_style_does_not_settle_anothers(save):
    files = [save("date;cost\n25/03/2025;2,5\n", "a.csv"), save("date;cost\n03/04/2025;1.200\n", "b.csv")]
    with pytest.warns(DataWarning) as doubts:
        table = simcal.read(files)
    assert ["ambiguous" in str(doubt.message) for doubt in doubts] == [True, True]
    assert table.iloc[1].tolist() == ["03/04/2025", "1.200", "b.csv"]
    table = simcal.read(files, decimal=",", formats={"date": "day first"})
    assert table.iloc[1].tolist() == [pd.Timestamp("2025-04-03"), 1200, "b.csv"]


def test_refusals(months, tmp_path):
    for source, message in [
        ([], "an empty list"),
        (tmp_path / "2024-*.csv", "no file that matches"),
        ([months[0], tmp_path / "2025-*.csv"], "given twice"),
    ]:
        with pytest.raises(SimcalError, match=message):
            simcal.read(source)


def test_a_name_with_brackets_is_no_pattern(save):
    save("a,b\n1,2\n", "log1.csv")
    assert simcal.read(save("a,b\n3,4\n", "log[1].csv")).to_dict("list") == {"a": [3], "b": [4]}


def parquet(path, query, options=""):
    with duckdb.connect() as connection:
        connection.execute(f"copy ({query}) to '{path.as_posix()}' (format parquet{options})")
    return path


def test_parquet_keeps_its_types(tmp_path):
    query = """from (values
        (5, 0.7::float, 1.25::decimal(4, 2), date '2025-01-13', interval 90 second, 'East', true, 3),
        (6, 0.1::float, 2.5, date '2025-01-14', interval 26 hour, null, false, null)
    ) t(servers, level, cost, date, wait, site, open, lost)"""
    table = simcal.read(parquet(tmp_path / "days.parquet", query), unit="minutes")
    assert table.to_csv(index=False, lineterminator="\n") == (
        "servers,level,cost,date,wait,site,open,lost\n"
        "5,0.7,1.25,2025-01-13,1.5,East,True,3.0\n6,0.1,2.5,2025-01-14,1560.0,,False,\n"
    )


def test_parquet_from_pandas_gets_back_its_durations_and_zones(tmp_path):
    said = (
        '{"columns": [{"field_name": "wait", "numpy_type": "timedelta64[ms]"}, '
        '{"field_name": "start", "metadata": {"timezone": "Asia/Tokyo"}}, {"field_name": "__index_level_0__"}]}'
    )
    query = "select 1500::bigint as wait, timestamptz '2025-01-13 23:00:00+00' as start, 4 as __index_level_0__"
    table = simcal.read(parquet(tmp_path / "x.parquet", query, f", kv_metadata {{pandas: '{said}'}}"), unit="seconds")
    assert table.astype(str).to_dict("list") == {"wait": ["1.5"], "start": ["2025-01-14 08:00:00+09:00"]}


def test_parquet_stacks_with_text_and_is_refused_if_cut_short(save, tmp_path):
    file = parquet(tmp_path / "a.parquet", "select 1.234::double as wait, 5 as n")
    assert simcal.read([file, save("wait;n\n2,5;6\n")])["wait"].tolist() == [1.234, 2.5]
    with pytest.raises(SimcalError, match=r"cut\.parquet cannot be read as Parquet"):
        simcal.read(save(file.read_bytes()[:-30], "cut.parquet"))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('<?xml version="1.0" encoding="UTF-8"?>\n<runs>\n<run wait="1"/>\n</runs>\n', "XML"),
        ("<runs>\n  <run>1,2</run>\n</runs>\n", "XML"),
        ("<!DOCTYPE html>\n<p>Please sign in, again</p>\n", "HTML"),
        ('[{"servers": 5, "wait": 1},\n {"servers": 6, "wait": 2}]', "JSON"),
    ],
)
def test_markup_is_not_taken_for_a_table(save, text, kind):
    with pytest.raises(SimcalError, match=kind):
        simcal.read(save(text))


def test_a_table_may_start_with_a_bracket(save):
    assert simcal.read(save("<site>,[run]\na,1\nb,2\n")).shape == (2, 2)
