"""The level and the power of `use_var="unequal"`, where it is weakest.

Run it from the repository's root, as `python -m tests.benchmarks.unequal_variances`.
"""

from concurrent.futures import ProcessPoolExecutor

from tests.variance.small_designs import GRID, rates


def line(name):
    design = GRID[name]
    samples = 2000 if len(design.sizes) <= 10 else 1000
    levels = [
        f"{x:.1%}" if round(x, 3) <= 0.065 else f"**{x:.1%}**" for x in rates(design, samples)
    ]
    powers = rates(design, 300, shifted=True), rates(design, 300, shifted=True, known=True)
    pairs = [f"{ours:.0%} ({best:.0%})" for ours, best in zip(*powers, strict=True)]
    return f"| {' | '.join([name, *levels, pairs[0], pairs[3]])} |"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for text in pool.map(line, GRID):
            print(text, flush=True)
