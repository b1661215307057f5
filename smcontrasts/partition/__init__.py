"""Oktaba's comparisons, and sums of squares split into single degrees of freedom."""
