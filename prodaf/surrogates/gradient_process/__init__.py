"""Kriging of an output from its values and its gradients, in any number of inputs."""

from prodaf.surrogates.gradient_process.metric_process import MetricProcess
from prodaf.surrogates.gradient_process.output import GradientSurrogate
from prodaf.surrogates.gradient_process.regression import GradientProcess

__all__ = ["GradientProcess", "GradientSurrogate", "MetricProcess"]
