"""Strategies that work on the true model, with no surrogate over the design."""
