"""The experiments' own measures against known answers, and the command's care for the published results."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.__main__ import RESULTS, main, write_section
from experiments.unbinned.methods import gaussian_process
from experiments.unbinned.pairs import PAIRS
from experiments.unbinned.scoring import classical, marks, summary
from experiments.unbinned.systems import halving, reference_systems


def test_a_section_survives_a_run_without_its_data(tmp_path, capsys):
    write_section(tmp_path / "README.md", "real", "The figures of an earlier run.")
    main(["real", "log", "--quick", "--out", str(tmp_path)])
    assert "The figures of an earlier run." in (tmp_path / "README.md").read_text(encoding="utf-8")
    assert "--real-data" in capsys.readouterr().out


@pytest.mark.parametrize("reduced", [["--quick"], ["--fraction", "0.5"]])
def test_a_reduced_run_cannot_replace_the_results(reduced, capsys):
    with pytest.raises(SystemExit):
        main(["real", *reduced, "--out", str(RESULTS)])
    assert "would replace the full results" in capsys.readouterr().err


def test_the_score_is_the_width_plus_forty_times_the_miss():
    found = marks(np.array([[0.0, 4.0], [0.0, 2.0], [3.008, 5.008]]), np.array(3.0), np.array(2.0))
    assert found["coverage"].tolist() == [True, False, True]
    assert found["score"] == pytest.approx([2, 21, 1.16])


def test_scores_are_averaged_within_a_case_and_geometrically_between_cases():
    rows = pd.DataFrame({"case": list("aab"), "score": [1.0, 3.0, 8.0], "coverage": [1, 0.7, 1], "place": "beyond"})
    [row] = summary(rows.assign(method="m", quantity="mean")).to_dict("records")
    assert (row["score"], row["beyond"], row["designs under 0.8"]) == pytest.approx((4, 0.9, 1 / 3))


def test_the_classical_intervals_cover():
    rng, trials = np.random.default_rng(1), 600
    bounds = np.array([classical(rng.normal(size=500), 0) for _ in range(trials)])
    truth = np.array([0, 0.5, stats.norm.ppf(0.9)])
    coverage = ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).mean(axis=0)
    assert coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))
    assert classical(np.arange(5.0), 2)[2, 1] == np.inf


def test_the_gaussian_process_learns_a_constant_shift():
    system, rng = reference_systems()[0], np.random.default_rng(1)
    runs = [rng.normal(j, 1, 2_000) for j in range(6)]
    observed = [rng.normal(j + 2, 1, 2_000 * (j != 2)) for j in range(6)]
    lower, upper = gaussian_process(system, runs, observed)[0, 2]
    assert 3.7 < lower < 4 < upper < 4.3


def test_a_threshold_falls_between_whole_numbers():
    assert halving([np.array([0, 0, 0, 1, 1, 2])]) == 0.5
    assert halving([np.array([0, 1, 1, 1, 1])]) == 0.5


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair.model.__name__)
def test_each_pair_keeps_to_its_limits_and_has_a_wrong_simulator(pair):
    system, (least, greatest) = pair.system(4_000), pair.limits
    values = np.concatenate([*system.simulator, *system.truth])
    assert np.array_equal(values, np.clip(values, -np.inf if least is None else least, greatest))
    assert (
        min(stats.ks_2samp(a, b, method="asymp").pvalue for a, b in zip(system.simulator, system.truth, strict=True))
        < 1e-3
    )
