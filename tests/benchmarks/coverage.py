"""The coverage of `optimum`, on a 3 × 3 design run twice with an error of 1.

Run it from the repository's root, as `python -m tests.benchmarks.coverage`.
"""

from tests.surfaces.experiments import TRUTHS, coverage

for name in TRUTHS:
    print(
        f"| {name} | {' | '.join(f'{x:.1%}' for x in coverage(name, 1000, sizes=True))} |",
        flush=True,
    )
