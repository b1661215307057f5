"""Timing with cold caches, and a line of output for each goal."""

import gc
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
import pandas as pd


def seconds(job, repeats=5):
    """The median time of `job`, with every cache of the package emptied before each run."""
    times = []
    for _ in range(repeats):
        for name, module in list(sys.modules.items()):
            if name.startswith("smcontrasts"):
                for value in vars(module).values():
                    getattr(value, "cache_clear", lambda: None)()
        gc.collect()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def megabytes(job):
    """The most memory that `job` holds at once."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def r_seconds(data, setup, job, repeats=3):
    """The median time of an R expression, without R's start or `setup`."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.to_csv(file.name, index=False)
        script = (
            f"data <- read.csv('{file.name}', stringsAsFactors = TRUE)\n{setup}\n"
            f"cat(median(replicate({repeats}, system.time({{{job}}})[['elapsed']])))"
        )
        run = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, check=True, text=True
        )
        return float(run.stdout)


def one_way(groups, size):
    rng = np.random.default_rng(groups)
    labels = np.repeat([f"g{i:04}" for i in range(groups)], size)
    means = np.repeat(rng.normal(size=groups), size)
    return pd.DataFrame({"g": labels, "y": means + rng.normal(size=len(means))})


def show(job, found, met, goal):
    print(f"| {job} | {found} | {goal} | {'met' if met else 'MISSED'} |", flush=True)


def faster(job, ours, peer, goal):
    found = f"{ours * 1e3:,.1f} ms against {peer * 1e3:,.0f} ms: {peer / ours:,.1f} times faster"
    show(job, found, peer / ours >= goal, f"{goal:,} times")


def cheaper(job, ours, unit, name, goal):
    found = f"{ours * 1e3:,.1f} ms, or {ours / unit:.2f} {name} of {unit * 1e3:,.1f} ms"
    show(job, found, ours / unit <= goal, f"at most {goal}")


def small(job, found, goal):
    show(job, f"{found:,.0f} MB", found < goal, f"under {goal} MB")
