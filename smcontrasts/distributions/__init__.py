"""Tail probabilities and critical values: arrays in, arrays out."""
