"""Sampling a region of standard normal space: subset simulation, importance densities and lines."""
