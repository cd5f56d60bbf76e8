"""Systems of limit states."""

from prodaf.systems.cut_sets import minimal_cut_sets
from prodaf.systems.diagram import independent_probability
from prodaf.systems.first_order import first_order_probability
from prodaf.systems.half_spaces import gate_probability
from prodaf.systems.logic import Gate, parse_logic
from prodaf.systems.margin import system_margin
from prodaf.systems.multinormal import intersection_probability
from prodaf.systems.results import SystemResult
from prodaf.systems.system import System

__all__ = [
    "Gate",
    "System",
    "SystemResult",
    "first_order_probability",
    "gate_probability",
    "independent_probability",
    "intersection_probability",
    "minimal_cut_sets",
    "parse_logic",
    "system_margin",
]
