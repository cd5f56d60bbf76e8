"""What a search of failure sequences returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from prodaf.results import IF_ASKED, Derivative, Section


@dataclass(frozen=True, kw_only=True)
class FailureSequence:
    """Members in the order in which they fail, up to collapse."""

    order: tuple[str, ...]
    probability: float
    interval: tuple[float, float] | None = None  # 95%, of sampling alone
    estimates: Mapping[str, float] = field(default_factory=dict)  # the first-order shortcuts


@dataclass(frozen=True, kw_only=True)
class DamagedState:
    """A node of the tree. Its parents are the states with one failed member fewer."""

    failed: tuple[str, ...]
    status: Literal["stands", "collapsed", "dropped"]  # on most of the paths that reach it
    probability: float  # of passing through it, and then collapsing or being dropped
    runs: int = 0  # the points at which the solvers were run in it
    surrogate: str | None = None


@dataclass(frozen=True, kw_only=True)
class ProgressiveResult(Section):
    method: str
    pf: float  # the sum over all sequences that were found
    beta: float
    pf_interval: tuple[float, float]  # 95%: sampling, surrogates, failed runs and truncation
    truncated_probability: float  # of the dropped paths, and so the most that they can add
    sequences: tuple[FailureSequence, ...]  # the likeliest, in order
    other_sequences_probability: float
    reference: FailureSequence | None  # the greedy pass's
    members: Mapping[str, float]  # the share of Pf in which each one fails
    screened: tuple[str, ...]  # the members that fail on no path that may end in collapse
    states: tuple[DamagedState, ...]  # the likeliest, and all that were run
    states_run: int
    solver_runs: int  # beyond those for the members' own limit states
    sensitivities: Mapping[str, Mapping[str, Derivative]] | None = field(
        default=None, metadata=IF_ASKED
    )
    confidence: Any = field(default=None, metadata=IF_ASKED)  # a ConfidenceResult
