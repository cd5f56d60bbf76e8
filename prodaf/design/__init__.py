"""Design for reliability: safety factors, design curves and optimisation."""
