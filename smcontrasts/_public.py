"""The public names."""

from smcontrasts import datasets, planning
from smcontrasts.codings import Linear24, Maximin, Oktaba
from smcontrasts.core.caveats import ContrastWarning
from smcontrasts.core.errors import ContrastError
from smcontrasts.diagnosis.result import DiagnosisResults
from smcontrasts.distributions import studentized_range
from smcontrasts.ordering.design import MaximinResults, maximin
from smcontrasts.ordering.order import Order
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.models import (
    BinaryOrthant,
    PairedOrthant,
    PositiveOrthant,
    orthant_measures,
)
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.matrix import oktaba
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.repeated_measures import RepeatedMeasures, RepeatedMeasuresResults
from smcontrasts.reporting.automatic import report
from smcontrasts.reporting.document import Report
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.means import Means
from smcontrasts.sources.surface import Surface
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet
from smcontrasts.term_tests.result import AnovaResults
from smcontrasts.verbs.anova import anova
from smcontrasts.verbs.breakdown import breakdown
from smcontrasts.verbs.confidence_set import confidence_set
from smcontrasts.verbs.contrasts import contrasts
from smcontrasts.verbs.contrasts_many import contrasts_many
from smcontrasts.verbs.diagnose import diagnose
from smcontrasts.verbs.means import means
from smcontrasts.verbs.optimum import optimum
from smcontrasts.verbs.ordered import ordered
from smcontrasts.verbs.ratio import ratio
from smcontrasts.verbs.turning_points import turning_points
from smcontrasts.verbs.vertex import vertex

__all__ = [
    "AnovaResults",
    "BinaryOrthant",
    "BreakdownResults",
    "ConfidenceSet",
    "ContrastError",
    "ContrastResults",
    "ContrastWarning",
    "DiagnosisResults",
    "Linear24",
    "Maximin",
    "MaximinResults",
    "Means",
    "Oktaba",
    "OptimumResults",
    "Order",
    "OrderedResults",
    "OrthantResults",
    "PairedOrthant",
    "PositiveOrthant",
    "RepeatedMeasures",
    "RepeatedMeasuresResults",
    "Report",
    "Surface",
    "VertexResults",
    "anova",
    "breakdown",
    "confidence_set",
    "contrasts",
    "contrasts_many",
    "datasets",
    "diagnose",
    "maximin",
    "means",
    "oktaba",
    "optimum",
    "ordered",
    "orthant_measures",
    "planning",
    "ratio",
    "report",
    "studentized_range",
    "turning_points",
    "vertex",
]
