"""The problem, and the seam through which methods evaluate it."""

from prodaf.adapters.array_outputs import Entries, Reduction
from prodaf.problem.definition import Problem
from prodaf.problem.evaluator import Evaluator
from prodaf.problem.loops import Coupling
from prodaf.problem.margin import Margin
from prodaf.problem.response import Response
from prodaf.problem.run_arrays import ArrayBehind

__all__ = [
    "ArrayBehind",
    "Coupling",
    "Entries",
    "Evaluator",
    "Margin",
    "Problem",
    "Reduction",
    "Response",
]
