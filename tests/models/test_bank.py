import gzip

import numpy as np
import pandas as pd
import pytest

from experiments import bank
from simcal.errors import SimcalError, SimcalWarning

HEADER = "type date vru_exit q_start q_exit q_time outcome ser_start ser_exit ser_time"
# Two or more queue from 9:01 to 9:03: for one minute with 2 in service, and for one with 3.
CALLS = """\
PS 990104 8:58:00 8:58:00 8:59:00 60 AGENT 8:59:00 9:10:00 660
PS 990104 9:00:00 0:00:00 0:00:00 0 AGENT 9:00:00 9:05:00 300
NW 990104 9:00:30 9:00:30 9:02:00 90 AGENT 9:02:00 9:06:00 240
AA 990104 9:01:00 9:01:00 9:03:00 120 HANG 0:00:00 0:00:00 0
PS 990104 9:02:00 9:02:00 9:05:00 180 AGENT 9:05:00 9:08:00 180
PS 990104 9:30:00 0:00:00 0:00:00 0 HANG 0:00:00 0:00:00 0
PS 990104 10:00:00 10:00:00 10:09:00 540 AGENT 10:09:00 10:10:00 60
PS 990104 23:59:00 0:00:00 0:00:00 0 AGENT 23:59:00 0:01:00 120
IN 990104 9:00:00 0:00:00 0:00:00 0 AGENT 9:00:00 9:30:00 1800
TT 990104 9:00:00 0:00:00 0:00:00 0 AGENT 9:00:00 9:30:00 1800
PS 990104 9:00:00 9:00:00 9:00:05 5 PHANTOM 9:00:05 9:30:05 1800
PS 990103 9:00:00 0:00:00 0:00:00 0 AGENT 9:00:00 9:30:00 1800
"""
LOG = f"{HEADER}\n{CALLS}".replace(" ", "\t")
TABLE = "date,servers,mean_wait,arrivals,served,mean_service\n1999-01-04,2,1.500000,4,3,4.000000\n"


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.txt"
    path.write_text(LOG)
    return path


def test_the_committed_table_has_the_known_counts_and_means():
    days = pd.read_csv(bank.OBSERVATIONS)
    counts = pd.crosstab(days.servers, np.digitize(days.mean_wait, [1, 2, 3]))
    assert counts.T.to_dict("list") == {
        5: [11, 10, 8, 2],
        6: [25, 17, 5, 0],
        7: [22, 8, 4, 0],
        8: [13, 4, 0, 0],
        9: [5, 0, 0, 0],
    }
    assert days.date.is_unique
    assert len(bank.DATES) == 172
    assert (days.arrivals / 60).agg(["mean", "var"]).round(2).tolist() == [1.81, 0.09]
    assert round(np.average(days.mean_service, weights=days.served), 2) == 3.58


@pytest.mark.parametrize(
    "data",
    [
        LOG.encode(),
        gzip.compress(LOG.encode(), mtime=0),
        LOG.replace("\t990104", "   990104").replace("TT", " TT").encode(),
        (LOG.replace("\n", "\r\n") + "\r\n\x1a").encode("utf-8-sig"),
        LOG.lower().encode("utf-16"),
        LOG.replace("AGENT", '"AGENT"').encode(),
    ],
    ids=["plain", "gzip", "spaces", "windows", "utf-16", "quoted"],
)
def test_a_day_with_a_known_answer(log, data):
    log.write_bytes(data)
    out = log.with_name("days.csv")
    bank.main([str(log), "--out", str(out)])
    assert out.read_text() == TABLE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("q_time", "wait", "must name q_time"),
        ("\t90\t", "\t\t", "line 4: there are 9 cells"),
        ("\t90\t", "\t-90\t", "line 4: q_time is '-90'"),
        ("NW", "XX", "line 4: type is 'XX'"),
        ("HANG", "HUNG", "line 5: outcome is 'HUNG'"),
        ("9:06:00", "9:61:00", "line 4: ser_exit is '9:61:00'"),
        ("9:06:00", "9:01:00", "line 4: ser_exit 9:01:00 is before ser_start"),
        ("990103", "991301", "line 13: there is no date '991301'"),
        ("990104", "990103", "no usable day"),
    ],
)
def test_a_faulty_log_is_refused(log, old, new, message):
    log.write_text(LOG.replace(old, new))
    with pytest.raises(SystemExit, match=message):
        bank.main([str(log), "--out", str(log.with_name("days.csv"))])
    assert not log.with_name("days.csv").exists()


def test_a_day_is_not_counted_twice(log):
    with pytest.raises(SimcalError, match="1999-01-04 was already read"):
        bank.reduce_logs([log, log])


def test_a_day_without_a_queue_is_left_out_aloud(log):
    log.write_text(LOG.replace("990103", "990105"))
    with pytest.warns(SimcalWarning, match="1999-01-05 is left out"):
        assert bank.reduce_logs([log]).date.tolist() == ["1999-01-04"]


def test_a_truncated_archive_is_refused(log):
    log.write_bytes(gzip.compress(LOG.encode())[:-20])
    with pytest.raises(SimcalError, match="damaged gzip"):
        bank.reduce_logs([log])


def test_the_log_is_not_overwritten(log):
    with pytest.raises(SystemExit, match="is one of the logs"):
        bank.main([str(log), "--out", str(log)])
    assert log.read_text() == LOG
