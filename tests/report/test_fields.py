"""What a table is about stands in its fields, and one that was stored without them gets them back."""

import json

import numpy as np
import pandas as pd
import pytest

from simcal.analysis.result import Result
from simcal.analysis.target import Target
from simcal.report.words import answers, wording

pytestmark = pytest.mark.filterwarnings("ignore::simcal.SimcalWarning")
BASELINE = {"baseline": "servers = 6", "baseline_design": {"servers": 6}}
TABLES = [
    (lambda fit: fit.probability(below=1), {"below": 1}),
    (lambda fit: fit.probability(below="2"), {"below": 2}),
    (lambda fit: fit.probability(at_least=1, below=2), {"at_least": 1, "below": 2}),
    (lambda fit: fit.probability(outcome=["< 1", "≥ 2"]), {"outcome": "< 1 or ≥ 2"}),
    (lambda fit: fit.quantile(0.9), {"quantile": 0.9}),
    (lambda fit: fit.question(at_least=2).compare(6), {"at_least": 2, **BASELINE}),
    (lambda fit: fit.question().target(minimum=1 / 3), {"target": Target(1 / 3, np.inf)}),
    (lambda fit: fit.question().target(minimum=-1, maximum=0, baseline=6), {"target": Target(-1, 0), **BASELINE}),
    (lambda fit: fit.question().plan(5, maximum=0, draws=2, n_jobs=1), {"target": Target(-np.inf, 0)}),
]


@pytest.mark.parametrize(("ask", "given"), TABLES)
def test_the_fields_hold_what_was_asked_with_or_without_the_private_attrs(fit, ask, given):
    expected = dict.fromkeys(["at_least", "below", "outcome", "quantile", "target", *BASELINE]) | given
    table = ask(fit)
    table.attrs = json.loads(json.dumps(table.attrs, allow_nan=False))
    assert {name: getattr(Result.read(table), name) for name in expected} == expected
    del table.attrs["_simcal"]
    assert {name: getattr(Result.read(table), name) for name in expected} == expected


def test_a_label_that_looks_like_syntax_is_still_the_baseline(make_fit):
    designs = pd.DataFrame({"a": ["x", "x", "y", "y"], "b": ["1, b = 2", "z", "1, b = 2", "z"]})
    result = Result.read(make_fit(designs=designs).question().compare(("x", "1, b = 2")))
    assert wording.baseline(result) == "a “x” and b “1, b = 2”"


def test_differences_stay_differences_without_their_column(fit):
    table = fit.question().compare(6)
    assert answers.decision(Result.read(table.drop(columns="baseline"))) == answers.decision(Result.read(table))
