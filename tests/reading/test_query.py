"""The `sql` option."""

import socket
import subprocess
import sys
import tomllib

import duckdb
import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import DataWarning, SimcalError
from simcal.study.tables import TableFile, load_table

pytestmark = pytest.mark.filterwarnings("error")

REPORT = """Interval;Calls;Mean wait;Level
13.01.2025 08:00;10;0:00:10;90,0%
13.01.2025 08:30;30;0:00:50;50,0%
14.01.2025 08:00;20;0:01:00;25,0%
"""
EVENTS = """ticket,event,at
7,opened,2025-01-13 23:30
8,opened,2025-01-14 08:00
7,taken,2025-01-14 00:15
8,taken,2025-01-14 08:06
9,opened,2025-01-14 09:00
"""
WEIGHTED = (
    'select "interval"::date as date, sum("mean wait" * calls) / sum(calls) as wait from data group by 1 order by 1'
)
WAITS = (
    "select ticket, min(\"at\") filter (event = 'taken') - min(\"at\") filter (event = 'opened') as wait "
    "from data group by ticket order by ticket"
)


def test_a_mean_weighted_by_calls(save):
    days = simcal.read(save(REPORT), unit="seconds", sql=WEIGHTED)
    assert days.to_dict("list") == {"date": list(pd.date_range("2025-01-13", periods=2)), "wait": [40, 60]}


def test_a_weighted_percentage_a_ratio_and_a_distinct_count(save):
    query = "select sum(level * calls) / sum(calls), max(calls) / sum(calls), count(distinct calls > 15) from data"
    assert simcal.read(save(REPORT), unit="percent", sql=query).iloc[0].tolist() == pytest.approx([145 / 3, 0.5, 2])


@pytest.mark.parametrize(("unit", "waits"), [("minutes", [45, 6, np.nan]), ("hours", [0.75, 0.1, np.nan])])
def test_durations_from_an_event_log_follow_the_unit(save, unit, waits):
    np.testing.assert_array_equal(simcal.read(save(EVENTS), unit=unit, sql=WAITS)["wait"], waits)


def test_without_a_unit_durations_go_in_and_come_out_as_such(save):
    found = simcal.read(save(REPORT), sql='select max("mean wait") * 2000 as wait from data')["wait"]
    assert found.tolist() == [pd.Timedelta(minutes=2000)]


def test_events_can_be_pivoted(save):
    query = 'select ticket, taken - opened as wait from (pivot data on event using min("at")) order by ticket;'
    np.testing.assert_array_equal(simcal.read(save(EVENTS), unit="minutes", sql=query)["wait"], [45, 6, np.nan])


def test_the_query_comes_after_the_other_options(save):
    options = {"rename": {"calls": "n"}, "keep": {"n": {"above": 15}}, "per": "date", "reduce": {"n": "sum"}}
    assert simcal.read(save(REPORT), **options, sql="select n + 1 as m from data")["m"].tolist() == [31, 21]


def test_a_query_that_changes_nothing_gives_the_same_table(save):
    file = save(
        "id,plan,open,wait,at,site,none\n"
        "0007,1.10,true,1:00:00,2025-03-30T01:59+01:00,a;b,\n0008,1.1,false,,2025-03-30T03:01+02:00,,\n"
    )
    plain, queried = (simcal.read(file, formats={"plan": "text"}, sql=sql) for sql in (None, "from data -- all; of it"))
    assert queried.to_csv() == plain.to_csv()


def test_text_from_a_query_stays_text_in_the_calibration():
    runs = pd.DataFrame({"plan": ["1.1", "1.10"] * 10, "wait": np.arange(20.0)})
    queried = simcal.read(runs, formats={"plan": "text"}, sql="from data")
    assert simcal.read(queried)["plan"].tolist() == runs["plan"].tolist()


def test_censored_values_get_a_warning_where_the_query_uses_them(save):
    with pytest.warns(DataWarning, match="wait has censored values"):
        simcal.read(save("n,wait\n1,9\n2,10\n3,>60\n"), sql="select max(wait) from data")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("select wiat from data", r'(?s)wiat.*"?Interval"? \(timestamp\), Calls \(bigint\), "Mean wait"'),
        ("select calls from report", "The one table is called data"),
        ("selcet 1", "(?s)syntax error.*Calls"),
        ("from data where calls > 99", "leaves none of the 3 rows"),
        ("select 1; select 2", "one query"),
        ("create table other as from data", "one query"),
        ("set threads = 2", "one query"),
        (" ", "one query"),
        (["from data"], "as text"),
    ],
)
def test_mistakes(save, query, message):
    with pytest.raises(SimcalError, match=message):
        simcal.read(save(REPORT), sql=query)


@pytest.mark.parametrize(
    "options",
    [
        {"add": {"x": {"ratio": ["a", "b"]}}},
        {"per": "calls", "reduce": {"x": "mode"}},
        {"keep": {"calls": {"like": 1}}},
    ],
)
def test_the_other_options_point_to_sql(save, options):
    with pytest.raises(SimcalError, match="sql option"):
        simcal.read(save(REPORT), **options)


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A local socket that never answers. It also stands in for DuckDB's repository, so that nothing could leave."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        address, connect = f"http://127.0.0.1:{listener.getsockname()[1]}", duckdb.connect
        local = dict.fromkeys(["custom_extension_repository", "autoinstall_extension_repository"], address)
        local["extension_directory"] = str(tmp_path / "extensions")
        monkeypatch.setattr(duckdb, "connect", lambda config: connect(config=config | local))
        yield address
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    "query",
    [
        "from '{folder}/other.csv'",
        "from read_text('{folder}/other.csv')",
        "from glob('{folder}/*')",
        "from read_csv('{server}/other.csv')",
        "from sqlite_scan('{folder}/other.db', 'x')",
        "copy data to '{folder}/written.csv'",
        "attach '{folder}/written.db'",
        "install httpfs from '{server}'",
        "from frame",
    ],
)
def test_a_query_sees_only_its_table(save, tmp_path, server, query):
    save("a\n1\n", "other.csv")
    frame = pd.DataFrame({"a": [1]})
    with pytest.raises(SimcalError, match=r"no file, no network and no extension|one query|frame does not exist"):
        simcal.read(frame, sql=query.format(folder=tmp_path.as_posix(), server=server))
    assert [file.name for file in tmp_path.iterdir()] == ["other.csv"]


@pytest.mark.parametrize(
    ("limit", "value", "query", "message"),
    [
        ("shaping.query.SECONDS", 0.1, "select sum(hash(range)) from range(100_000_000_000)", "stopped after"),
        (
            "shaping.query.SECONDS",
            0.1,
            "with recursive t(n) as (select 1 union all select 1 - n from t) select sum(n) from t",
            "stopped after",
        ),
        ("shaping.query.MAX_ROWS", 1_000, "from data, range(100_000_000_000)", "limit of 1,000 rows"),
        ("formats.database.MEMORY_GB", 0.02, "select count(distinct range) from range(1_000_000_000)", "of memory"),
    ],
)
def test_a_runaway_query_is_stopped(save, monkeypatch, limit, value, query, message):
    monkeypatch.setattr(f"simcal.reading.{limit}", value)
    with pytest.raises(SimcalError, match=message):
        simcal.read(save(REPORT), sql=query)


def test_duckdb_is_imported_only_for_a_query(save):
    program = "import sys, simcal; simcal.read(sys.argv[1]); sys.exit('duckdb' in sys.modules)"
    subprocess.run([sys.executable, "-c", program, save(REPORT)], check=True)


def test_a_study_files_query_works_in_the_responses_unit(save, tmp_path):
    save(REPORT)
    section = TableFile(**tomllib.loads(f"file = 'log.csv'\nsql = '''{WEIGHTED}'''"))
    assert load_table(section, tmp_path.joinpath, ["wait"], ["minutes"])["wait"].tolist() == pytest.approx([2 / 3, 1])


@pytest.mark.parametrize("names", ["wait 1,wait 2,wait 3", "Rep1,Rep2,Rep3", "Wait (run 1),Wait (run 2),Wait (run 3)"])
def test_a_column_for_each_run_is_refused_with_the_query_that_mends_it(save, names):
    file = save(f"servers,{names}\n4,7,8,9\n5,1,2,3\n")
    with pytest.raises(SimcalError, match="a column for each run") as refusal:
        simcal.calibrate(file, None, design="servers", response="wait")
    runs = simcal.read(file, sql=str(refusal.value).rpartition(": ")[2])
    assert runs.groupby("servers")["wait"].agg(sorted).to_dict() == {4: [7, 8, 9], 5: [1, 2, 3]}
