"""Tests against ordered alternatives, after Abelson and Tukey (1963)."""
