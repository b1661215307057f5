"""The level and the power of `df="bell-mccaffrey"`, and where the default warns.

Run it from the repository's root, as `python -m tests.benchmarks.clusters`. Name `grid`, `edge` or
`rivals` for one table.
"""

import sys

from tests.benchmarks.unequal_variances import marked
from tests.variance.few_clusters import EDGE, GRID, rates

REMEDY = {"df": "bell-mccaffrey"}


def grid():
    for name, trial in GRID.items():
        *ours, warned = rates(trial, 1000, **REMEDY)
        default, power = rates(trial, 150), rates(trial, 100, shifted=True, **REMEDY)
        cells = [f"{marked(x)} ({own:.0%})" for x, own in zip(ours, default, strict=False)]
        yield name, *cells, f"{power[0]:.0%}, {power[3]:.0%}", f"{warned:.0%}" if warned else ""


def edge():
    for name, trial in EDGE.items():
        pairs, _, _, f_test, warned = rates(trial, 600)
        yield name, marked(pairs), marked(f_test), f"{warned:.0%}"


def rivals():
    for name in ("3 × 4", "4 × 3"):
        for method, samples in (("bartholomew", 600), ("williams", 400)):
            yield name, method, marked(rates(GRID[name], samples, method=method, **REMEDY)[2])


if __name__ == "__main__":
    for table in (grid, edge, rivals):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            for cells in table():
                print(f"| {' | '.join(cells)} |", flush=True)
