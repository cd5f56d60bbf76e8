"""The problem, and the seam through which methods evaluate it."""

from prodaf.problem.definition import Problem
from prodaf.problem.evaluator import Evaluator
from prodaf.problem.loops import Coupling
from prodaf.problem.margin import Margin
from prodaf.problem.response import Response

__all__ = ["Coupling", "Evaluator", "Margin", "Problem", "Response"]
