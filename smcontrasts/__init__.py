"""Contrasts for statsmodels fits. Importing the package adds `results.contrasts`."""

from smcontrasts import datasets
from smcontrasts.accessor import Accessor as _Accessor
from smcontrasts.api import contrasts, means, ordered
from smcontrasts.core.errors import ContrastError, ContrastWarning
from smcontrasts.display.means import Means
from smcontrasts.distributions import studentized_range
from smcontrasts.models.fits import attach as _attach
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.simultaneous import planning
from smcontrasts.simultaneous.result import ContrastResults

__version__ = "0.1.0"

__all__ = [
    "ContrastError",
    "ContrastResults",
    "ContrastWarning",
    "Means",
    "OrderedResults",
    "contrasts",
    "datasets",
    "means",
    "ordered",
    "planning",
    "studentized_range",
]

_attach("contrasts", _Accessor())
