"""Writes games_howell.json, with SciPy 1.16 or later. Run from the repository's root."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

import smcontrasts as smc

samples = [x for _, x in smc.datasets.load("chick_weights").groupby("feed")["weight"]]
test = stats.tukey_hsd(*samples, equal_var=False)
limits, pairs = test.confidence_interval(), np.tril_indices(len(samples), -1)
figures = {"estimate": test.statistic, "pvalue": test.pvalue, "lower": limits.low}
text = json.dumps({name: values[pairs].tolist() for name, values in figures.items()})
Path("tests/reference/games_howell.json").write_text(text + "\n", "utf-8")
