"""The study file, and carrying one out."""

from prodaf.study.study import Study, load_study

__all__ = ["Study", "load_study"]
