"""Small real data sets. `datasets/README.md` gives their sources and columns."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from smcontrasts.core.errors import check_choice
from smcontrasts.core.surface import unpack
from smcontrasts.sources.surface import Surface

__all__ = ["load", "names", "wallace_surface"]


def _folder() -> Path:
    """A wheel holds the files inside the package, a checkout beside it."""
    package = Path(__file__).parent
    return (
        package / "_datasets" if (package / "_datasets").is_dir() else package.parent / "datasets"
    )


def names() -> list[str]:
    """The names that `load` accepts."""
    return sorted(path.stem for path in _folder().glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """A new DataFrame of a bundled data set.

    Examples
    --------
    >>> smc.datasets.load("tooth_growth").columns.tolist()
    ['length', 'supplement', 'dose']
    """
    check_choice("data set", name, names())
    return pd.read_csv(_folder() / f"{name}.csv")


def wallace_surface() -> Surface:
    """The fit in Wallace's section 7. Its covariance is not printed, and is reconstructed."""
    table = load("wallace_fit")
    slopes = unpack(table["estimate"].to_numpy(), 2)
    return Surface(77.95, slopes[:, 0], slopes[:, 1:], table.filter(like="cov_"), df=9)
