"""Choosing a method and a sample size before there are data."""

from smcontrasts.ordering.planning import ordered_power, ordered_sample_size
from smcontrasts.simultaneous.planning import (
    relative_efficiency,
    repeated_t_coverage,
    scheffe_critical_value,
    scheffe_detectable_effect,
    scheffe_power,
    scheffe_protection,
    scheffe_sample_size,
)

__all__ = [
    "ordered_power",
    "ordered_sample_size",
    "relative_efficiency",
    "repeated_t_coverage",
    "scheffe_critical_value",
    "scheffe_detectable_effect",
    "scheffe_power",
    "scheffe_protection",
    "scheffe_sample_size",
]
