"""Active learning of a feedback loop, with a surrogate for each discipline."""
