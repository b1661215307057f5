"""Families of contrasts, with intervals and p-values that hold for all of them at once."""
