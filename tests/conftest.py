import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def call_centre():
    """Counts of 250 runs at 5 to 9 servers, and of 20 observations at 6 to 8."""
    problem = json.loads((Path(__file__).parent / "reference" / "bounds.json").read_text(encoding="utf-8"))[0]
    return np.array(problem["simulated"]), np.array(problem["observed"])


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of the time that a page does."""
    monkeypatch.setattr("simcal.report.files.results._images", lambda report, files=False: {})
