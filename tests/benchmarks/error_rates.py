"""How often a nominal 5% family rejects where no means differ, and how often we warn on good data.

Run it from the repository's root, as `python -m tests.benchmarks.error_rates`.
"""

from tests.variance.designs import DESIGNS, SOUND, rates

SAMPLES, FEWER = 4000, 1000
SLOW = list(DESIGNS)[-2:]  # whose fits statsmodels often has to try again


def marked(rate):
    return f"{rate:.1%}" if 0.04 <= round(rate, 3) <= 0.06 else f"**{rate:.1%}**"


for name, design in DESIGNS.items():
    family, f_test, _ = rates(design, FEWER if name in SLOW else SAMPLES)
    print(f"| {name} | {marked(family)} | {marked(f_test)} |", flush=True)
for name, design in SOUND.items():
    print(f"Warnings on sound data, {name}: {rates(design, FEWER)[2]:.1%}", flush=True)
