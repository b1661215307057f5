"""The tables of docs/checks.md: warnings on sound data, and the error rate after heeding them.

Run it from the repository's root, as `python -m tests.benchmarks.warning_rates [samples]`.
"""

import sys

from tests.checks.trials import FAULTY, SOUND

SAMPLES = int(sys.argv[1]) if len(sys.argv) > 1 else 800
CODES = ["variances", "outliers", "transform", "normality", "blocks"]


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def marked(rate, most):
    return f"**{rate:.1%}**" if round(rate, 3) > most else f"{rate:.1%}"


row("sound data", *CODES, "any")
print("|---" * (len(CODES) + 2) + "|")
for name, trial in SOUND.items():
    rates = trial.rates(SAMPLES)
    row(name, *(f"{rates[code]:.1%}" for code in CODES), marked(rates["any"], 0.03))

print()
row("faulty data", "warnings", "rejects", "after the remedy")
print("|---" * 4 + "|")
for name, trial in FAULTY.items():
    rates = trial.rates(SAMPLES, heed=True)
    seen = sorted((code for code in CODES if rates[code]), key=rates.get, reverse=True)
    warnings = ", ".join(f"{code} {rates[code]:.1%}" for code in seen)
    row(name, warnings, marked(rates["before"], 0.065), marked(rates["after"], 0.065))
