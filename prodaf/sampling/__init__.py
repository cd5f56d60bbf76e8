"""Sampling standard normal space: subset simulation, importance densities, lines and rays."""
