"""Reliability-based design optimisation (RBDO), safety factors and design curves."""
