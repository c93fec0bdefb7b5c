"""The rows behind the counts: groups, parameters, censoring, and settings off the grid."""

import numpy as np
import pandas as pd
import pytest

import simcal
from simcal import SimcalError
from simcal.dataset.bins.bins import make_bins
from simcal.dataset.bins.crosstabs import has_order
from simcal.dataset.dataset import from_arrays
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.moving import at_nearest
from tests.dataset.tables import RUNS, count, table


def test_rows_add_up_to_the_counts():
    real = table([5, 9, 9, 5, 5], [1, 70, np.nan, 65, 3], n=[2, 1, 1, 4, 0])
    counts = count(real, bins=[60], count="n", hold_out=[9])
    for rows, expected in [
        (counts.runs, Counts.of(counts).simulated),
        (counts.real, Counts.of(counts).observed),
        (counts.held, Counts.of(counts).held_out),
    ]:
        found = np.zeros_like(expected)
        np.add.at(found, (rows.design, rows.bin), rows.weight)
        assert found.tolist() == expected.tolist()
        assert (rows.group, rows.censored, rows.time, rows.parameters) == (None,) * 4
    assert (counts.real.value.tolist(), counts.held.value.tolist()) == ([1, 65], [70])


def test_a_group_spans_observed_designs_but_not_simulated_ones():
    counts = count(table([5, 9, 9], 30, site=["A", "a ", "B"]), RUNS.assign(site=[1, 1, 2, 1, 1, 2]), group="site")
    assert (counts.real.group.tolist(), counts.runs.group.tolist()) == ([0, 0, 1], [0, 0, 1, 2, 2, 3])


def test_several_columns_make_one_group():
    counts = count(table(5, 30, site=list("AABA"), shift=[1, 2, 1, 1]), group=["site", "shift"])
    assert (counts.real.group.tolist(), counts.runs.group) == ([0, 1, 2, 0], None)


def test_runs_are_grouped_by_the_column_that_names_them():
    runs = RUNS.assign(replication=[0, 0, 1] * 2)
    assert count(table(5, 30, date=[1, 1]), runs, group="date").runs.group.tolist() == [0, 0, 1, 2, 2, 3]
    assert "group='replication'" in count(runs=runs).warnings[0]
    runs.attrs["group"] = "replication"
    counts = count(runs=runs)
    assert (counts.runs.group.tolist(), counts.warnings) == ([0, 0, 1, 2, 2, 3], ())


@pytest.mark.parametrize(
    ("group", "expected"),
    [("day", [0, 0, 1, 2, 3]), ("date", [0, 0, 1, 2, 3]), ("week", [0, 0, 0, 1, 1]), ("month", [0, 0, 0, 0, 1])],
)
def test_periods_come_from_the_one_column_of_dates(group, expected):
    arrived = ["24/03/2025 09:00", "24/03/2025 17:30", "30/03/2025 23:59", "31/03/2025 00:00", "01/04/2025 08:00"]
    assert count(table(5, 30, arrived=arrived), group=group).real.group.tolist() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"real": table([5], 30, date=1), "group": "dat"}, "no column 'dat'.*Did you mean 'date'"),
        ({"real": table([5], 30), "group": "week"}, "No column holds dates"),
        ({"real": table([5], 30, a="2025-03-03", b="2025-03-04"), "group": "week"}, "a, b each hold dates"),
        ({"real": table([5], 30, date="03/04/2025"), "group": "week"}, "day first or month first.*formats"),
        ({"real": table(5, 30, date=["2025-03-03", None]), "group": "date"}, "index 1: date is blank"),
        ({"group": 3}, "group is 3"),
        ({"uncertain": "p"}, "no column 'p'"),
        ({"uncertain": "x"}, "named twice"),
        ({"runs": RUNS.assign(p=1.5), "uncertain": "p"}, "1.5 in every run"),
        ({"runs": RUNS.assign(p=list("abcdef")), "uncertain": "p"}, "index 0: .* p is 'a'"),
        ({"runs": RUNS.assign(p=[1, 2, None, 3, 4, 5]), "uncertain": "p"}, "index 2"),
        ({"real": table(5, [">30"]), "bins": [20, 60]}, "'>30', which could be on either side of the cut point 60"),
        ({"real": table(5, ["<=20"]), "bins": [20, 60]}, "either side of the cut point 20"),
        ({"real": table(["seven"], 30)}, "not a finite number"),
        ({"unit": "fortnights"}, "unit is 'fortnights'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SimcalError, match=message):
        count(**options)


def test_parameters_follow_their_runs():
    counts = count(runs=table(5, [1, np.nan, 3], p=[0.1, 0.2, 0.3], q=["7", "8", "9"]), uncertain=["q", "p"])
    assert (counts.uncertain, counts.runs.parameters.tolist()) == (("q", "p"), [[7, 0.1], [9, 0.3]])


def test_chosen_bins_settle_censored_values():
    counts = count(table(5, [">60", "<=25", "45", "80+"]))
    assert 25 < counts.bins.cuts[0] <= counts.bins.cuts[-1] <= 60
    assert counts.real.bin[[0, 1, 3]].tolist() == [len(counts.bins) - 1, 0, len(counts.bins) - 1]
    assert (counts.real.censored.tolist(), counts.warnings) == ([1, -1, 0, 1], ())


def test_censored_values_that_no_bins_settle_still_reach_the_rows():
    counts = count(table(5, [">20", "<60"]))
    assert (counts.real.value.tolist(), counts.real.censored.tolist()) == ([20, 60], [1, -1])
    assert "count each at its bound" in counts.warnings[0]


def test_an_observation_between_designs_counts_at_the_nearest():
    grid = [(n, calls, site) for n in (5, 9) for calls in (100, 200) for site in "ab"] + [(12, 100, "b")]
    runs = pd.DataFrame(grid * 2, columns=["x", "calls", "site"]).assign(y=range(18))
    options = {"runs": runs, "design": ["x", "calls", "site"]}
    counts = count(table([6, 9, 11], 9, calls=[180, 100, 113], site=list("aAb")), **options)
    assert counts.real.design.tolist() == [-1, counts.designs.find((9, 100, "a")), -1]
    assert [counts.designs.keys[j] for j in at_nearest(counts).real.design] == [
        (5, 200, "a"),
        (9, 100, "a"),
        (12, 100, "b"),
    ]
    assert counts.real.settings.tolist() == [[6, 180, 0], [9, 100, 0], [11, 113, 1]]
    for outside in (table([11], 9, calls=100, site="a"), table([6], 9, calls=100, site="c")):
        with pytest.raises(SimcalError, match="was not simulated"):
            at_nearest(count(outside, **options))


def test_labels_have_an_order_only_if_one_is_given():
    labels = ["low", "medium", "high"]
    assert not count(runs=table(1, labels)).bins.ordered
    assert not count(runs=table(1, pd.Categorical(labels, labels))).bins.ordered
    assert count(runs=table(1, labels), bins=labels).bins.ordered
    ranked = table(1, pd.Categorical(["high", "low"], labels, ordered=True))
    for bins in (count(runs=ranked).bins, count(ranked, table(1, labels)).bins):
        assert (bins.ordered, list(bins.labels)) == (True, labels)
    assert not has_order(pd.crosstab([1, 1, 1], pd.Series(labels)))
    assert has_order(pd.crosstab(ranked.x, ranked.y))
    assert not from_arrays(np.ones((1, 3)), np.ones((1, 3)), None, None, ordered=False).bins.ordered


@pytest.mark.parametrize(
    ("cuts", "values"),
    [([1, 5], (0.5, 3, 7)), ([-5, -1], (-7, -3, -0.5)), ([0, 4], (-2, 2, 6)), ([8, 9], (7.5, 8.5, 9.5))],
)
def test_an_open_bin_does_not_reach_across_zero(cuts, values):
    assert make_bins(cuts).values == values


def test_notes_on_reading_are_apart_from_the_note_on_bins():
    counts = count(runs=table(["Fast", "fast"], [1, 2]))
    assert ["letter case" in note for note in counts.notes] == [True]
    assert counts.bins_note.startswith("No bins were given")
    assert count(bins=[1]).bins_note is None


def test_a_unit_that_read_used_is_adopted_and_never_converted_again():
    runs = simcal.read(table(5, ["00:01:30", "00:00:30"]), unit="minutes")
    assert count(table(5, ["45s"]), runs).real.value.tolist() == [0.75]
    assert "'minutes', not 'seconds'" in count(runs=runs, unit="seconds").warnings[0]


def test_percentages_without_a_unit():
    percent = table(5, ["4%", "6.5%"])
    assert count(percent, table(5, [0.03, 0.08])).real.value.tolist() == [0.04, 0.065]
    with pytest.raises(SimcalError, match="unit='percent' or unit='fraction'"):
        count(percent, table(5, [0.4, 0.7]))
    with pytest.raises(SimcalError, match="5 could be in percent"):
        count(percent, percent, bins=[5])
    assert Counts.of(count(percent, percent, bins=[5], unit="percent")).observed.tolist() == [[1, 1]]
