"""What an analysis returns. Results are immutable, and convert to strict JSON."""

from prodaf.results.limit_state import LimitStateResult, joint_surrogate
from prodaf.results.parts import (
    Z95,
    Derivative,
    DesignPoint,
    Estimate,
    FailureSample,
    Section,
    SolverRuns,
)
from prodaf.results.plain import IF_ASKED, NOT_IN_JSON, plain_data
from prodaf.results.result import RESULT_FORMAT, Result

__all__ = [
    "IF_ASKED",
    "NOT_IN_JSON",
    "RESULT_FORMAT",
    "Z95",
    "Derivative",
    "DesignPoint",
    "Estimate",
    "FailureSample",
    "LimitStateResult",
    "Result",
    "Section",
    "SolverRuns",
    "joint_surrogate",
    "plain_data",
]
