"""`search` against systems whose best design is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simcal
from simcal.searching.candidates import Candidates
from simcal.searching.exploring import explore

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
LEVELS, COST = {"nurses": range(2, 13), "doctors": range(2, 11)}, {"nurses": 3, "doctors": 2}
TARGETS = {"wait": {"maximum": 4.6}, "left": {"maximum": 9}}


def one_desk(agents, rng):
    return {"wait": rng.gamma(25, 1 / agents)}


def small_search(model=one_desk, levels=None, **changes):
    """The real mean is 30 / agents, and the simulator's 25 / agents."""
    days = pd.DataFrame({"agents": [3, 4] * 30, "wait": np.random.default_rng(1).gamma(25, [1.2 / 3, 1.2 / 4] * 30)})
    terms = {"observed": days, "cost": {"agents": 1}, "targets": {"wait": {"maximum": 7}}, "runs": 400, "n_jobs": 1}
    return simcal.search(model, levels or {"agents": range(2, 9)}, **terms | changes)


@pytest.fixture(scope="module")
def searched(clinic):
    calls, days = [], clinic.days()

    def model(nurses, doctors, patients, rng):
        calls.append((nurses, doctors, patients))
        return clinic.model(nurses, doctors, patients, rng)

    over = 1.1 * days[["patients"]]
    options = {"runs": 1000, "n_jobs": 1, "allowed": lambda nurses, doctors: nurses <= 2 * doctors}
    return simcal.search(model, LEVELS, days, cost=COST, targets=TARGETS, over=over, **options), calls, over


def test_the_choice_truly_meets_the_targets_and_costs_little_more_than_the_cheapest(searched, clinic):
    found, _, over = searched
    costs = {
        (n, d): 3 * n + 2 * d
        for n, d in product(*LEVELS.values())
        if clinic.mean(n, d, over["patients"].mean()) <= 4.6 and 40 / d <= 9 and n <= 2 * d
    }
    assert costs[found.chosen["nurses"], found.chosen["doctors"]] <= 1.11 * min(costs.values())
    assert found.table["cost"].is_monotonic_increasing and found.table["chosen"].sum() == 1
    trusting = found.table.attrs["choice"]["simulator"]
    assert tuple(trusting["design"].values()) not in costs and trusting["chance"] < 0.5


def test_it_keeps_to_its_runs_and_its_rule_and_simulates_the_choice(searched):
    found, calls, _ = searched
    assert 800 < len(found.runs) <= len(calls) <= 1000
    assert all(nurses <= 2 * doctors and isinstance(patients, int) for nurses, doctors, patients in calls)
    assert len(found.runs.merge(pd.DataFrame([found.chosen]))) >= 12


def test_its_fit_answers_further_questions_and_reports(searched, tmp_path, undrawn):
    found = searched[0]
    assert len(found.fit["wait"].mean()) == len(found.table)
    page = found.report(tmp_path / "report.html", title="<b>").read_text(encoding="utf-8")
    assert page.index("Choose ") < page.index("How the simulator is wrong") and "<h1><b>" not in page
    assert len(repr(found).splitlines()) < 25


def test_workers_and_the_store_change_nothing(tmp_path):
    first, second = small_search(store=tmp_path), small_search(store=tmp_path)
    assert first.chosen == {"agents": 5} and second.runs.attrs["reused"] == len(second.runs)
    for other in (second, small_search(n_jobs=2)):
        pd.testing.assert_frame_equal(first.table, other.table)
    assert first.fit.question().bounds()["agents"].tolist() == list(range(2, 9))


def test_a_continuous_decision_stops_just_past_the_true_edge():
    assert 30 / 7 < small_search(levels={"agents": (2, 8)}).chosen["agents"] < 1.15 * 30 / 7


def test_a_profit_is_maximised_with_no_target():
    """The true cost is 6 × agents + 150 / agents, whose least is 60."""
    found = small_search(cost=lambda agents, wait: 6 * agents + 5 * wait, targets=None)
    assert 6 * found.chosen["agents"] + 150 / found.chosen["agents"] < 1.03 * 60
    assert found.table["expected_loss"].idxmin() == 0


def test_with_no_design_good_enough_it_says_which_is_closest():
    found = small_search(targets={"wait": {"maximum": 2}})
    assert found.chosen is None and not found.table["chosen"].any()
    assert "The closest is eight agents" in repr(found)


def test_uncertain_parameters_are_fitted_on_the_way():
    def model(agents, pace, rng):
        return {"wait": rng.gamma(25, pace / agents)}

    found = small_search(model, uncertain={"pace": (0.8, 1.6)}, runs=800)
    assert found.chosen == {"agents": 5}
    assert found.fit.parameters()["lower"][0] < 1.2 < found.fit.parameters()["upper"][0]


def test_labels_are_simulated_as_the_levels_spell_them():
    def model(agents, rule, rng):
        return {"wait": rng.gamma(25, {"fifo": 1, "skill": 0.6}[rule] / agents)}

    days = pd.DataFrame({"agents": 3, "rule": ["FIFO", "Skill"] * 30})
    days["wait"] = np.random.default_rng(2).gamma(25, [1 / 3, 0.2] * 30)
    cost = {"agents": 1, "rule": {"fifo": 0, "skill": 0.5}}
    found = small_search(model, {"agents": [2, 3, 4], "rule": ["fifo", "skill"]}, observed=days, cost=cost)
    assert found.chosen == {"agents": 3, "rule": "skill"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"targets": {"wiat": {"maximum": 7}}}, "wiat"),
        ({"targets": None}, "no target"),
        ({"cost": {"agents": "dear"}}, "price of agents"),
        ({"cost": lambda agents: 1 / (agents - 2)}, "cost failed at agents = 2"),
        ({"runs": 10}, "runs"),
        ({"bins": [1]}, "no option 'bins'"),
        ({"prior": simcal.RatioPrior()}, "without bins"),
        ({"allowed": lambda agents: False}, "rules out all"),
        ({"allowed": lambda beds: True}, "no decision"),
        ({"over": pd.DataFrame({"calls": [1, 2]})}, "no column for 'calls'"),
        ({"time": "date"}, "date"),
        ({"uncertain": {"pace": (1, 2)}}, "Give runs=800"),
    ],
)
def test_mistakes_are_found_before_any_run(changes, message):
    with pytest.raises(simcal.SimcalError, match=message):
        small_search(lambda agents: pytest.fail("The model was run."), **changes)


def test_a_response_that_the_model_lacks_is_found_in_a_few_runs():
    with pytest.raises(simcal.SimcalError, match="no response called 'wait'"):
        small_search(lambda agents, rng: {"delay": rng.random()})


def test_of_a_hundred_million_candidates_few_are_judged_and_the_best_is_nearly_found():
    """By Lagrange, the least of Σ p·x with Σ 1/x ≤ 0.12 is (Σ √p)² / 0.12."""
    prices, candidates = np.array([1, 2, 3, 5]), Candidates({name: range(1, 101) for name in "abcd"})

    def judge(designs):
        return designs.to_numpy() @ prices, 100 * (0.12 - (1 / designs.to_numpy()).sum(axis=1, keepdims=True))

    seen = explore(candidates, judge, np.array([0, 0.3, -0.3]), np.empty((0, 4)), 1)
    assert len(seen.costs) < 300
    assert seen.costs[seen.margins[:, 0] >= 0].min() < 1.03 * np.sqrt(prices).sum() ** 2 / 0.12


@given(st.lists(st.integers(1, 12), min_size=1, max_size=4), st.integers(0, 100))
def test_neighbours_are_allowed_designs(sizes, seed):
    levels = {f"x{i}": range(3, 3 + 2 * size, 2) for i, size in enumerate(sizes)}
    candidates = Candidates(levels, lambda **design: sum(design.values()) <= 5 * len(sizes))
    found = candidates.frame(candidates.near(candidates.sample(3, seed), 30, np.random.default_rng(seed)))
    assert (found.sum(axis=1) <= 5 * len(sizes)).all() and all(found[x].isin(levels[x]).all() for x in levels)
