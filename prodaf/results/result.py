"""The answer to a whole problem."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from prodaf.errors import InputError
from prodaf.results.limit_state import LimitStateResult, joint_surrogate
from prodaf.results.notebook import as_html, as_text
from prodaf.results.parts import Derivative, SolverRuns
from prodaf.results.plain import IF_ASKED, plain_data
from prodaf.results.tables import Row, table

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


@dataclass(frozen=True, kw_only=True, repr=False)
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
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of the study file's settings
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

    def to_table(self, name: str = "limit_states") -> list[Row]:
        """One of the result's tables, as rows that `pandas.DataFrame` accepts."""
        return table(self.to_dict(), name)

    def __repr__(self) -> str:
        return as_text(self.to_dict())

    def _repr_html_(self) -> str:
        return as_html(self.to_dict())
