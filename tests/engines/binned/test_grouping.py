"""Grouped labels count for less, whichever of them comes in clusters."""

import numpy as np
import pandas as pd
import pytest

from simcal.dataset.dataset import make_dataset
from simcal.engines.binned.counts import Counts
from simcal.engines.binned.grouping import effective_counts

DAYS, CALLS = 30, 200


def worth(labels, designs=1, **options):
    """The effective number of calls, of which the share with the second label varies from day to day."""
    rng = np.random.default_rng(1)
    lost = rng.random(DAYS * CALLS) < rng.beta(2, 14, DAYS).repeat(CALLS)
    ends = np.array(labels)[np.where(lost, 1, rng.choice([0, 2], len(lost)))]
    log = pd.DataFrame({"x": np.arange(len(lost)) % designs, "day": np.arange(DAYS).repeat(CALLS), "end": ends})
    dataset = make_dataset(log.drop(columns="day"), log, design="x", response="end", group="day", **options)
    return effective_counts(Counts.of(dataset)).observed.sum()


@pytest.mark.parametrize("designs", [1, 2])
def test_the_name_of_a_label_does_not_matter(designs):
    first, *others = (worth(["chat", name, "phone"], designs) for name in ("abandoned", "lost", "unanswered"))
    assert others == pytest.approx([first, first])


@pytest.mark.parametrize("options", [{}, {"bins": ["chat", "lost", "phone"]}])
def test_the_middle_label_has_its_design_effect(options):
    # Shares that are Beta(2, 14) have a correlation of 1/17, whose estimate from 30 days is good to about 30%.
    kish = DAYS * CALLS / (1 + (CALLS - 1) / 17)
    assert kish / 2 < worth(["chat", "lost", "phone"], **options) < 2 * kish
