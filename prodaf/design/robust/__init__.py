"""Robust design: sufficiency factors, confidence bounds, percentiles and Pareto fronts."""
