import os

# Before numpy loads: threads only slow these small matrices, most of all under xdist.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
import statsmodels.formula.api as smf
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

import smcontrasts as smc

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def teeth():
    return smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()


@pytest.fixture
def plants():
    return smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()


@pytest.fixture
def chicks():
    return smf.ols("weight ~ feed", smc.datasets.load("chick_weights")).fit()
