import numpy as np
import pandas as pd
import pytest


class Clinic:
    """Its real mean wait is 1.15 × patients / (nurses + doctors / 2) / 5, so the right choice is known."""

    @staticmethod
    def mean(nurses, doctors, patients, slowness=1.15):
        return slowness * patients / (nurses + doctors / 2) / 5

    @staticmethod
    def model(nurses, doctors, patients, rng, slowness=1.0):
        wait = Clinic.mean(nurses, doctors, patients, slowness) * rng.gamma(60, 1 / 60)
        return {"wait": wait, "left": rng.normal(40 / doctors, 1)}

    @staticmethod
    def days(seed=1, count=90):
        rng = np.random.default_rng(seed)
        days = pd.DataFrame({"nurses": rng.integers(3, 7, count), "doctors": rng.integers(3, 7, count)})
        days["patients"] = rng.integers(120, 170, count)
        return days.join(pd.DataFrame([Clinic.model(*x, rng, 1.15) for x in days.to_numpy()]))


@pytest.fixture(scope="session")
def clinic():
    return Clinic
