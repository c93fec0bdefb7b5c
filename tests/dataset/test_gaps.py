"""Designs at which no run has a response."""

import numpy as np
import pytest

from simcal import SimcalError
from tests.dataset.tables import count, draws, table


def test_a_scattered_design_with_no_response_is_left_out():
    runs = draws(np.arange(1, 31), 1)
    runs.loc[4, "y"] = np.nan
    found = count(table([5, 6], [15, 14]), runs)
    assert (len(found.designs), found.real.design.tolist(), found.runs.design.tolist()) == (29, [-1, 4], [*range(29)])
    assert "1 of 1 at x = 5" in found.warnings[0]


def test_one_of_a_few_designs_may_not_be_left_out():
    with pytest.raises(SimcalError, match="no run with a value of y at x = 9"):
        count(runs=table([5, 5, 9], [1, 2, np.nan]))
