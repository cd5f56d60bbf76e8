"""What an analysis returns. Results are immutable, and convert to strict JSON."""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from scipy.special import ndtr, ndtri

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError

if TYPE_CHECKING:
    from prodaf.confidence.results import ConfidenceResult
    from prodaf.design.factors.results import CalibrationResult, FactorsResult, SolveResult
    from prodaf.design.results import DesignResult
    from prodaf.fitting.results import FitResult
    from prodaf.progressive.results import ProgressiveResult
    from prodaf.responses.results import ResponseResult, SobolResult
    from prodaf.surrogates.fitted import Surrogate
    from prodaf.systems.results import SystemResult
    from prodaf.systems.series.results import SeriesResult

RESULT_FORMAT = 1
NOT_IN_JSON = {"in_json": False}
IF_ASKED = {"is_section": True}  # in the JSON only if the study asks for it


class SolverRuns(int):
    """The number of distinct solver runs behind an answer, and where they came from.

    >>> runs = SolverRuns(new=3, reused=2, failed=1)
    >>> runs == runs.total == 5
    True
    """

    new: int
    reused: int
    failed: int

    def __new__(cls, *, new: int = 0, reused: int = 0, failed: int = 0) -> Self:
        runs = super().__new__(cls, new + reused)
        runs.__dict__.update(new=new, reused=reused, failed=failed)
        return runs

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, int]]:
        return (), self.__dict__

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    @property
    def total(self) -> int:
        return int(self)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A failure probability with its signed reliability index: pf = Phi(-beta)."""

    pf: float
    beta: float
    pf_interval: tuple[float, float] | None = None  # 95%; None without an error estimate

    @classmethod
    def from_beta(cls, beta: float, pf_interval: tuple[float, float] | None = None) -> "Estimate":
        return Estimate(pf=float(ndtr(-beta)), beta=float(beta), pf_interval=pf_interval)

    @classmethod
    def from_pf(cls, pf: float, pf_interval: tuple[float, float] | None = None) -> "Estimate":
        return Estimate(pf=float(pf), beta=0.0 - float(ndtri(pf)), pf_interval=pf_interval)


@dataclass(frozen=True, kw_only=True)
class DesignPoint:
    """A locally most likely point of failure."""

    beta: float  # signed distance from the origin of standard normal space
    values: Mapping[str, float]  # physical
    u: Mapping[str, float]
    alpha: Mapping[str, float]  # u / beta: negative for a resistance
    importance: Mapping[str, float]  # sums to 1


@dataclass(frozen=True, kw_only=True)
class FailureSample:
    """Failing points by variable, in physical values, with weights that sum to Pf."""

    x: Columns
    weights: Array


@dataclass(frozen=True, kw_only=True)
class Derivative:
    """The change in beta and in Pf for each unit of a variable's mean or standard deviation."""

    beta: float
    pf: float
    beta_error: float | None = None  # the standard error; None if from the design point


@dataclass(frozen=True, kw_only=True)
class Section:
    """The answer of a further analysis. If it is not `converged`, `warnings` says why."""

    converged: bool
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class LimitStateResult:
    """One method's answer for one limit state. If it is not `converged`, `warnings` says why."""

    method: str
    pf: float
    beta: float
    pf_interval: tuple[float, float] | None = None
    converged: bool
    negligible: bool = False  # beside the system's Pf, and so left unrefined on purpose
    warnings: tuple[str, ...] = ()
    design_point: Mapping[str, float] | None = None
    alpha: Mapping[str, float] | None = None
    importance: Mapping[str, float] | None = None
    design_points: tuple[DesignPoint, ...] = ()  # all that were found, nearest first
    # By variable, and then by "mean" or "std".
    sensitivities: Mapping[str, Mapping[str, Derivative]] | None = None
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    diagnostics: Mapping[str, Any] = field(default_factory=dict)  # particular to the method
    confidence: "ConfidenceResult | None" = field(default=None, metadata=IF_ASKED)
    surrogate: "Surrogate | None" = field(
        default=None, repr=False, compare=False, metadata=NOT_IN_JSON
    )
    failures: FailureSample | None = field(
        default=None, repr=False, compare=False, metadata=NOT_IN_JSON
    )  # from sampling methods

    @classmethod
    def of(
        cls,
        method: str,
        estimate: Estimate | None,
        *,
        design_points: tuple[DesignPoint, ...] = (),
        **fields: Any,
    ) -> Self:
        """A result headed by `estimate` (None: no answer) and by the first design point."""
        if design_points:
            first = design_points[0]
            leading = {"design_point": first.values, "alpha": first.alpha}
            fields = {**leading, "importance": first.importance, **fields}
        headline = vars(estimate or Estimate.from_beta(math.nan))
        return cls(method=method, design_points=design_points, **headline, **fields)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer to a problem. With one limit state, `pf`, `beta` and the like are its own."""

    title: str = ""
    solver_runs: SolverRuns
    limit_states: Mapping[str, LimitStateResult]
    system: "SystemResult | None" = field(default=None, metadata=IF_ASKED)
    responses: "Mapping[str, ResponseResult] | None" = field(default=None, metadata=IF_ASKED)
    progressive: "ProgressiveResult | None" = field(default=None, metadata=IF_ASKED)
    sobol: "SobolResult | None" = field(default=None, metadata=IF_ASKED)
    series: "SeriesResult | None" = field(default=None, metadata=IF_ASKED)
    design: "DesignResult | None" = field(default=None, metadata=IF_ASKED)
    factors: "FactorsResult | None" = field(default=None, metadata=IF_ASKED)
    solve: "SolveResult | None" = field(default=None, metadata=IF_ASKED)
    calibration: "CalibrationResult | None" = field(default=None, metadata=IF_ASKED)
    fits: "Mapping[str, FitResult] | None" = field(default=None, metadata=IF_ASKED)
    warnings: tuple[str, ...] = ()  # about the problem as a whole
    variables: Mapping[str, Mapping[str, Any]]  # each one's distribution, mean and std, as used
    seed: int
    study_hash: str | None = None
    versions: Mapping[str, str]

    @property
    def converged(self) -> bool:
        return not self.unconverged

    @property
    def unconverged(self) -> dict[str, tuple[str, ...]]:
        """The warnings of each limit state and further analysis that should have converged."""
        parts: list[tuple[str, Any]] = [
            (name, each) for name, each in self.limit_states.items() if not each.negligible
        ]
        for each in dataclasses.fields(self):
            if each.metadata.get("is_section") and (section := getattr(self, each.name)):
                if isinstance(section, Mapping):
                    parts += [(f"{each.name}.{name}", part) for name, part in section.items()]
                else:
                    parts.append((each.name, section))
        parts += [
            (f"{name}.confidence", part.confidence)
            for name, part in parts
            if getattr(part, "confidence", None)
        ]
        return {name: part.warnings for name, part in parts if not part.converged}

    @property
    def pf(self) -> float:
        return self._only.pf

    @property
    def beta(self) -> float:
        return self._only.beta

    @property
    def pf_interval(self) -> tuple[float, float] | None:
        return self._only.pf_interval

    @property
    def design_point(self) -> Mapping[str, float] | None:
        return self._only.design_point

    @property
    def importance(self) -> Mapping[str, float] | None:
        return self._only.importance

    @property
    def sensitivities(self) -> Mapping[str, Mapping[str, Derivative]] | None:
        return self._only.sensitivities

    @property
    def confidence(self) -> "ConfidenceResult | None":
        return self._only.confidence

    @property
    def surrogate(self) -> "Surrogate | None":
        """The fitted stand-in for the solvers, where the method made one."""
        return joint_surrogate(self.limit_states.values())

    @property
    def _only(self) -> LimitStateResult:
        first, *others = self.limit_states
        if others:
            raise InputError(f"there are several limit states: use result.limit_states[{first!r}]")
        return self.limit_states[first]

    def __getitem__(self, limit_state: str) -> LimitStateResult:
        return self.limit_states[limit_state]

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json, in which an infinite or undefined number is None."""
        data: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "converged": self.converged,
            **plain_data(self),
        }
        if self.series:  # with no other system, the series is the system
            headline = ("pf", "beta", "pf_interval", "converged", "warnings")
            data.setdefault("system", {key: data["series"][key] for key in headline})
        return data


def joint_surrogate(results: Iterable[LimitStateResult]) -> "Surrogate | None":
    fitted = [each.surrogate for each in results if each.surrogate]
    return functools.reduce(operator.or_, fitted) if fitted else None


def plain_data(value: Any) -> Any:
    """Results as dicts, lists and finite numbers, fit for strict JSON."""
    if isinstance(value, SolverRuns):
        return {"total": value.total, **vars(value)}
    if dataclasses.is_dataclass(value):
        fields = (f for f in dataclasses.fields(value) if f.metadata.get("in_json", True))
        asked = (f for f in fields if not f.metadata.get("is_section") or getattr(value, f.name))
        return {f.name: plain_data(getattr(value, f.name)) for f in asked}
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if hasattr(value, "tolist"):
        return plain_data(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
