"""Contrasts for statsmodels fits. Importing the package adds `results.contrasts`.

The public names are loaded when first used, so that the import itself costs almost nothing.
"""

import importlib as _importlib
import typing as _typing

from smcontrasts.hooks import attach as _attach

if _typing.TYPE_CHECKING:
    from smcontrasts._public import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> _typing.Any:
    if name == "__all__" or not name.startswith("_"):
        public = _importlib.import_module("smcontrasts._public")
        # While it loads it has no __all__, and `from smcontrasts import x` finds the submodule.
        if name == "__all__" or name in getattr(public, "__all__", ()):
            return getattr(public, name)
    raise AttributeError(f"module 'smcontrasts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]


_attach("contrasts")
