"""Data and independent calculations that several test files share."""

import itertools
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import smcontrasts as smc

FORMULAIC = os.environ.get("SM_FORMULA_ENGINE") == "formulaic"
ROOT = Path(__file__).parents[1]
seeds = st.integers(0, 2**32 - 1)
#: For a test of the figures of a model whose counts vary more than it allows.
overdispersed = pytest.mark.filterwarnings("ignore:The Pearson residuals' variance is")
#: For a test of a robust covariance's figures, on data that are too few for it.
few_clusters = pytest.mark.filterwarnings("ignore:There are too few (clusters|rows) for this fit")


def stored(name):
    """Figures from R, written by the script of the same name."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text("utf-8"))


def stored_data(figures, name):
    if name in figures["data"]:
        return pd.DataFrame(figures["data"][name])
    return smc.datasets.load(name)


def outside_file(name):
    """A reference file that is kept beside the project, not in it."""
    path = ROOT.parent / "shared" / "reference" / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with the project")
    return path


def layout(seed=0, sizes=(1, 5), **levels):
    """A crossed layout with unequal cells, a covariate x and a response y, rows shuffled."""
    rng = np.random.default_rng(seed)
    levels = levels or {"a": 3, "b": 2}
    names = [[f"{name}{i + 1}" for i in range(count)] for name, count in levels.items()]
    cells = pd.DataFrame(itertools.product(*names), columns=list(levels))
    data = cells.loc[cells.index.repeat(rng.integers(sizes[0] + 1, sizes[1] + 2, len(cells)))]
    data = data.assign(x=rng.uniform(1, 5, len(data)))
    data["y"] = rng.normal(size=len(cells))[data.index] + data["x"] / 2 + rng.normal(size=len(data))
    return data.sample(frac=1, random_state=rng).reset_index(drop=True)


def trial(seed=0, size=72):
    """Groups g and h, covariates x and z, and a response of each kind, in clusters of six rows."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": np.resize(list("abc"), size), "h": rng.choice(["u", "v"], size)})
    data = data.assign(x=rng.uniform(1, 9, size), z=rng.normal(size=size), cluster=data.index // 6)
    data = data.assign(time=rng.uniform(1, 3, size), n=rng.integers(1, 6, size))
    linear = 0.35 * (data.index % 3) + data["x"] / 10
    return data.assign(
        y=1 + np.exp(linear + 0.3 * rng.normal(size=size)),
        count=rng.poisson(np.exp(linear) * data["time"]),
        share=1 / (1 + np.exp(1 - linear + 0.4 * rng.normal(size=size))),
        event=1 * (rng.logistic(size=size) < linear - 1),
    )


def predicted(fit, data, **options):
    """A fit's own predictions for the groups of `trial`, at the mean of x."""
    return np.asarray(
        fit.predict(pd.DataFrame({"g": list("abc"), "x": data["x"].mean()}), **options)
    )


def grid_means(fit, data, term, factors, **covariates):
    """Marginal means the long way: predict on the full grid, then average."""
    points = itertools.product(*(sorted(data[name].dropna().unique()) for name in factors))
    grid = pd.DataFrame(points, columns=list(factors)).assign(**covariates)
    return grid.assign(fitted=np.asarray(fit.predict(grid))).groupby(term)["fitted"].mean()


def means_of(values, variances=1.0, df=20, labels=None):
    """`Means` with a covariance matrix, or with independent means of these variances."""
    cov = variances if np.ndim(variances) == 2 else np.diag(np.ones(len(values)) * variances)
    labels = [f"g{i}" for i in range(len(values))] if labels is None else labels
    return smc.Means(pd.Series(values, labels, dtype=float), cov, df)


def precision(cov):
    """The design's P: the inverse covariance, with the constant projected out."""
    inverse = np.linalg.inv(cov)
    return inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()


def random_covariance(rng, size):
    root = rng.normal(size=(size, size + 2))
    return root @ root.T / size + np.diag(rng.uniform(0.1, 1, size))


def quadratic_formula(names, response="y"):
    squares = " + ".join(f"I({name}**2)" for name in names)
    return f"{response} ~ ({' + '.join(names)})**2 + {squares}"


def quadratic_data(seed, size, noise=0.3, saddle=False):
    """Scattered points x1, x2, ... on a random quadratic, and its true vertex."""
    rng = np.random.default_rng(seed)
    x, top = rng.uniform(-1, 1, (4 * size**2 + 12, size)), rng.uniform(-0.3, 0.3, size)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    bends = rng.uniform(1, 3, size) * np.r_[1 if saddle else -1, -np.ones(size - 1)]
    data = pd.DataFrame(x, columns=[f"x{i + 1}" for i in range(size)])
    return data.assign(y=((x - top) @ axes) ** 2 @ bends + noise * rng.normal(size=len(x))), top


def quietly(function, *arguments, **options):
    """A call whose warnings, such as statsmodels' on a boundary, are not the subject."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **options)


def same_as_r(result, expected, tolerance):
    """emmeans lists the pairs of four or more levels in another order, so sort by the estimate."""
    found, expected = result.summary_frame(), pd.DataFrame(expected)
    columns = [name for name in expected if name in found]
    found, expected = (
        x.loc[:, columns].iloc[np.lexsort((x["std_err"].round(3), x["estimate"].round(3)))]
        for x in (found, expected)
    )
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance / 10)


def two_arms(seed=0, subjects=4, spread=2.0):
    """Subjects nested in two arms that do not differ, each measured three times."""
    rng, ids = np.random.default_rng(seed), np.repeat(np.arange(2 * subjects), 3)
    data = pd.DataFrame(
        {"id": [f"s{i:02}" for i in ids], "arm": np.where(ids < subjects, "a", "b")}
    )
    data["time"] = np.resize(["t1", "t2", "t3"], len(ids))
    return data.assign(y=rng.normal(0, spread, 2 * subjects)[ids] + rng.normal(size=len(ids)))
