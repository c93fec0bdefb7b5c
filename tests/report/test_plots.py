import itertools

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

import simcal


def draw(table):
    ax = Figure(figsize=(9, 6)).add_subplot()
    assert simcal.plot(table, ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def marks(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return np.array(line.get_xydata())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_target_shows_the_tables_numbers(fit):
    table = fit.question(below=1).target(minimum=0.55)
    ax = draw(table)
    bars = [x for x in ax.collections if isinstance(x, LineCollection)]
    drawn = {round(low[0]): (low[1], high[1]) for lines in bars for low, high in lines.get_segments()}
    np.testing.assert_allclose([drawn[j] for j in range(4)], table[["lower", "upper"]])
    np.testing.assert_allclose(marks(ax, "simulator alone")[:, 1], [0.6, 0.5, 0.3, 0.1])
    np.testing.assert_allclose(marks(ax, "observed")[:, 1], [0.9, 0.7, np.nan, 0.1])
    assert marks(ax, "bounds, no data used")[:, 0].tolist() == [2]
    assert marks(ax, "meets the target")[:, 0].tolist() == [0, 1]
    assert marks(ax, "target: at least 0.55")[0, 1] == 0.55
    assert "95% bounds, each; log-ratio prior" in ax.get_title("left")


def test_every_table_is_drawn_without_changing_matplotlibs_settings(fit):
    before, question = mpl.rcParams.copy(), fit.question(below=1)
    plan = question.plan(10, replications=10, minimum=0.4, draws=4, n_jobs=1)
    tables = {
        "minus that at servers = 6": question.compare(6),
        "for all designs together": question.best("lowest"),
        "0.9 quantile": fit.quantile(0.9),
        "Distribution": fit.distribution(),
        "Real probability": fit.discrepancy(),
        "other priors": question.sensitivity(),
        "collect next": plan,
    }
    for words, table in tables.items():
        assert words in draw(table).get_title("left")
    assert dict.items(before) == dict.items(mpl.rcParams)  # as plain dicts, since reading "backend" would choose one


def test_held_out_observations_are_marked_in_their_own_panel():
    runs = pd.DataFrame({"n": [1, 2] * 10, "y": np.arange(20) / 10})
    with pytest.warns(simcal.SimcalWarning):
        fit = simcal.calibrate(runs, runs, design="n", response="y", bins=[1], hold_out=[2])
    ax = Figure().add_subplot()
    assert fit.plot(ax) is ax
    used, held = ({line.get_label() for line in panel.lines} for panel in ax.child_axes)
    assert {"observed", "observed, held out"} & used == {"observed"}
    assert {"observed", "observed, held out"} & held == {"observed, held out"}


def test_coverage_shows_the_worst_design_and_the_mean_width():
    table = pd.DataFrame(
        {"n": [1, 2], "scheme": "all", "observations": 10, "method": "_mine", "coverage": [0.9, 0.5]}
        | {"width": [0.1, 0.3], "trials": 5, "confidence": 0.95}
    )
    table.attrs.update(design=["n"], quantity="P(y < 1)")
    ax = draw(table)
    assert [panel.lines[0].get_ydata()[0] for panel in ax.child_axes] == pytest.approx([0.5, 0.2])
    assert "_mine" in map(str.strip, legend(ax))


def test_coverage_with_an_unbounded_width_is_drawn():
    table = pd.DataFrame(
        {"n": 1, "scheme": "some", "observations": 10, "method": ["prior", "data alone"], "coverage": 1.0}
        | {"width": [0.5, np.inf], "trials": 5, "confidence": 0.95}
    )
    table.attrs.update(design=["n"], quantity="mean of y")
    assert 0.5 < draw(table).child_axes[1].get_ylim()[1] < 1


def test_only_a_quantity_in_the_responses_unit_is_labelled_with_it(fit):
    mean, chance = fit.mean(), fit.probability(below=1)
    mean.attrs["unit"] = chance.attrs["unit"] = "minutes"
    assert draw(mean).get_ylabel().endswith("(minutes)")
    assert "minutes" not in draw(chance).get_ylabel()


def test_labels_are_never_mathtext(make_fit):
    broken = r"$\nope{$"
    with pytest.raises(ValueError):
        figure = Figure()
        figure.text(0, 0, broken)
        figure.draw_without_rendering()
    fit = make_fit(designs=pd.DataFrame({broken: [broken, "$a$", "_b", "\\"]}), bins=[broken, "$x^2$", "c"])
    question = fit.question(outcome=broken)
    for table in (fit.distribution(), question.compare("$a$"), question.plan(5, draws=2, n_jobs=1)):
        texts = [text.get_text() for text in draw(table).figure.findobj(Text)]
        assert any("nope" in text for text in texts)
        assert not any(map(mpl.cbook.is_math_text, texts))


@pytest.mark.parametrize(("levels", "bins"), [((10, 5), 3), ((3, 2), 30)])
def test_tick_labels_do_not_overlap_at_awkward_sizes(make_fit, levels, bins):
    designs = pd.DataFrame(itertools.product(*map(range, levels)), columns=["a", "b"])
    counts = np.full((len(designs), bins), 5)
    fit = make_fit(counts, counts, designs, range(1, bins))
    for table in (fit.probability(below=1), fit.distribution(), fit.discrepancy()):
        ax = draw(table)
        for panel in ax.child_axes if not ax.axison else [ax]:
            for labels in (panel.get_xticklabels(), panel.get_yticklabels()):
                boxes = [label.get_window_extent().padded(-1) for label in labels]
                assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_what_cannot_be_drawn_is_refused(fit):
    for table in (pd.DataFrame({"a": [1]}), fit.validate(), fit.mean().iloc[:0], "text"):
        with pytest.raises(simcal.SimcalError):
            simcal.plot(table)


def test_the_legend_explains_an_arrow_only_where_there_is_one(fit):
    open_ended = fit.quantile(0.99)
    assert np.isinf(open_ended["upper"]).any()
    assert "bound off the scale" in legend(draw(open_ended))
    assert "bound off the scale" not in legend(draw(fit.probability(below=1)))
