"""Designs of experiments, and quadratic response surfaces."""
