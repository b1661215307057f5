"""A whole report on 100 levels, beside that of another checkout, whose path is the argument."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import one_way, seconds

import smcontrasts as smc


def timed(suffix):
    data = one_way(100, 5)
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: smc.report(data, Path(folder, "r" + suffix), formula="y ~ g"))


if len(sys.argv) == 1:
    print(timed(".html"))
else:
    paths = os.environ | {"PYTHONPATH": sys.argv[1]}
    other = float(subprocess.check_output([sys.executable, __file__], env=paths))
    for suffix in (".html", ".docx"):
        ours = timed(suffix)
        print(f"{suffix}: {ours:.2f} s, or {ours / other:.2f} of the other's HTML ({other:.2f} s)")
