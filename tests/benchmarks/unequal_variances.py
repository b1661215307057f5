"""The level and the power of `use_var="unequal"`, where it is weakest.

Run it from the repository's root, as `python -m tests.benchmarks.unequal_variances`.
"""

from concurrent.futures import ProcessPoolExecutor

from tests.variance.small_designs import GRID, rates


def marked(rate):
    return f"{rate:.1%}" if round(rate, 3) <= 0.065 else f"**{rate:.1%}**"


def levels(name):
    design = GRID[name]
    return [marked(rate) for rate in rates(design, 2000 if len(design.sizes) <= 10 else 1000)]


def powers(name):
    ours, best = (rates(GRID[name], 300, shifted=True, known=x) for x in (False, True))
    return [f"{ours[i]:.0%} ({best[i]:.0%})" for i in (0, 3)]


def rival(case):
    method, samples, name = case
    return f"{method}, {name}: {marked(rates(GRID[name], samples, method=method)[2])}"


SMALL = ["3 of 3; 4, 1, 1", "3, 12, 12, 12; 4, 1, 1, 1", "6, 3, 3, 3, 3; 1 to 3"]
LARGER = ["5 of 8; 1 to 3 †", "10 of 4; equal", "16, and 19 of 4; 1 to 3", "10 in 4 blocks; 1 to 3"]
RIVALS = [("bartholomew", 1000, name) for name in SMALL + LARGER]
RIVALS += [("williams", 400, name) for name in SMALL]

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name, level, power in zip(
            GRID, pool.map(levels, GRID), pool.map(powers, GRID), strict=True
        ):
            print(f"| {' | '.join([name, *level, *power])} |", flush=True)
        print(*pool.map(rival, RIVALS), sep="\n")
