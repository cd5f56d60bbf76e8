"""A study's Pf under each family that a variable's data allow, with no solver run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from prodaf.analysis import analyze
from prodaf.errors import ProdafError
from prodaf.findings import Finding
from prodaf.fitting.comparison import disagreement
from prodaf.fitting.fitted import Fit
from prodaf.fitting.results import FamilyPf, FitResult
from prodaf.options import options
from prodaf.problem import Margin
from prodaf.reliability.further import Analysis, Context, TakesTime
from prodaf.reliability.importance import ImportanceSampling
from prodaf.results import Estimate, FailureSample, LimitStateResult, joint_surrogate
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.substitution import on_surrogate
from prodaf.systems import System
from prodaf.variables import Distribution
from prodaf.variables.extremes import with_period

_FEWEST_EFFECTIVE_SAMPLES = 30
_MOST_IN_DOUBT = 0.25  # of Pf, where the surrogate's error could turn failure into survival
_CHECKED_POINTS = 500
_SAMPLER = ImportanceSampling(tolerance=0.05)


@options
class Families(Analysis):
    """Changes the family of one variable, and keeps the others as they are."""

    section: ClassVar[str] = "fits"
    needs_surrogates: ClassVar[bool] = False  # it says what it could not check
    takes_time: ClassVar[TakesTime] = "always"
    takes_observations: ClassVar[bool] = True

    name: str
    fit: Fit
    system: System | None = None

    @property
    def key(self) -> tuple[str, ...]:
        return (self.section, self.name)

    def run(self, context: Context) -> FitResult:
        fit, margins = self.fit, context.evaluator.margins
        used = context.evaluator.problem.variables[self.name]
        fitted = {fit.family: fit.distribution, **fit.plausible}
        laws = {family: with_period(used, law) for family, law in fitted.items()}
        affected = [n for n, margin in margins.items() if self.name in margin.space.names]
        tables: dict[str, dict[str, FamilyPf]] = {n: {} for n in affected if len(laws) > 1}
        system = {}
        for family, law in laws.items() if tables else ():
            found, of_system = self._analysed(context, law)
            if of_system:
                system[family] = of_system
            for name, table in tables.items():
                if pf := found.get(name) or self._inferred(context, name, law):
                    table[family] = pf
        described = fit.describe()
        warnings = list(described.warnings)
        for name, table in tables.items():
            warnings += self._warnings(f"the Pf of {name}", table)
        if system:
            warnings += self._warnings("the system's Pf", system)
        return replace(
            described,
            file=described.file and Path(described.file).name,  # the same on any machine
            limit_states=tables,
            system=system,
            warnings=tuple(warnings),
        )

    def _warnings(self, what: str, table: dict[str, FamilyPf]) -> Iterator[str]:
        plausible = self.fit.plausible
        if missing := [name for name in plausible if name not in table]:
            yield (
                Finding(
                    "family_unchecked",
                    f"the data allow {', '.join(missing)} too, but {what} under "
                    f"{'them' if missing[1:] else 'it'} cannot be had from this analysis",
                    families=missing,
                )
            )
        yield from disagreement(what, {n: each.pf for n, each in table.items() if n in plausible})

    def _analysed(
        self, context: Context, law: Distribution
    ) -> tuple[dict[str, FamilyPf], FamilyPf | None]:
        """A new analysis of the limit states that formulas or the surrogate give for nothing."""
        problem, margins = context.evaluator.problem, context.evaluator.margins
        surrogate = joint_surrogate(context.limit_states.values()) or Surrogate({})
        observed = problem.solver_outputs_behind(problem.names_observed)
        free = {
            name: problem.limit_states[name]
            for name, margin in margins.items()
            if {*margin.outputs, *observed} <= {*surrogate.output_names}
            and not (margin.needs_paths and margin.solvers)
            and not any(response.collapses().any() for response in margin.responses)
        }
        is_plain = self.system and not self.system.reads(context.events)
        also = [self.system] if self.system and is_plain and len(free) == len(margins) else []
        if not also:
            free = {name: g for name, g in free.items() if self.name in margins[name].space.names}
        if not free:
            return {}, None
        try:
            changed = on_surrogate(problem.replace(limit_states=free), surrogate)
            changed = changed.replace(variables={**changed.variables, self.name: law})
            with np.errstate(all="ignore"):
                result = analyze(changed, _SAMPLER, also=also, seed=context.seed)
        except ProdafError:  # such as a correlation that this family cannot reach
            return {}, None
        found = {
            name: _entry(
                each.pf,
                "surrogate" if margins[name].outputs else "formulas",
                not each.converged or _is_in_doubt(margins[name], surrogate, each.failures),
            )
            for name, each in result.limit_states.items()
            if not math.isnan(each.pf)
        }
        if not result.system or math.isnan(result.system.pf):
            return found, None
        basis = "surrogate" if any(m.outputs for m in margins.values()) else "formulas"
        in_doubt = sum(each.pf for each in found.values() if each.rough)
        rough = not result.system.converged or in_doubt > _MOST_IN_DOUBT * result.system.pf
        return found, _entry(result.system.pf, basis, rough)

    def _inferred(self, context: Context, name: str, law: Distribution) -> FamilyPf | None:
        """From the answer at hand. That needs the variable to be independent of the others."""
        space, answer = context.evaluator.margins[name].space, context.limit_states[name]
        if context.evaluator.problem.observations:  # the evidence's own chance would change too
            return None
        joined = [pair.between for pair in space.correlations]
        if any(self.name in names for names in (*joined, *(c.between for c in space.copulas))):
            return None
        used = space.marginals[self.name]
        if answer.failures and len(answer.failures.weights):
            x = answer.failures.x[self.name]
            with np.errstate(all="ignore"):
                weights = answer.failures.weights * np.exp(law.logpdf(x) - used.logpdf(x))
                effective = weights.sum() ** 2 / (weights**2).sum()
            # No sample lies where the law that was used has no mass.
            unseen = law.cdf(used.support[0]) + law.sf(used.support[1])
            sound = effective >= _FEWEST_EFFECTIVE_SAMPLES and unseen <= 0.1 * weights.sum()
            return _entry(weights.sum(), "reweighting", not (sound and answer.converged))
        if answer.design_points:
            return _entry(_on_tangents(answer, self.name, used, law), "first_order", True)
        return None


def family_comparisons(fits: Mapping[str, Fit], also: Sequence[Analysis]) -> list[Families]:
    system = next((analysis for analysis in also if isinstance(analysis, System)), None)
    return [Families(name=name, fit=fit, system=system) for name, fit in fits.items()]


def _entry(pf: float, basis: str, rough: bool) -> FamilyPf:
    estimate = Estimate.from_pf(min(pf, 1.0))
    return FamilyPf(pf=estimate.pf, beta=estimate.beta, basis=basis, rough=bool(rough))


def _on_tangents(
    answer: LimitStateResult, variable: str, used: Distribution, law: Distribution
) -> float:
    """Pf under `law`, with the margin linear in the variable itself at each design point."""
    scores = np.linspace(-12, 12, 24_001)
    weights, x, pf = np.exp(-(scores**2) / 2), law.from_standard(scores), 0.0
    for point in answer.design_points:
        alpha, u, at = point.alpha[variable], point.u[variable], point.values[variable]
        slope = used.pdf(at) * math.sqrt(2 * math.pi) * math.exp(u**2 / 2)
        rest = math.sqrt(max(1 - alpha**2, 1e-6))
        failing = ndtr((alpha * (u + slope * (x - at)) - point.beta) / rest)
        pf += float(np.average(failing, weights=weights))
    return pf


def _is_in_doubt(margin: Margin, surrogate: Surrogate, failures: FailureSample | None) -> bool:
    """Whether the other family has moved failure to where the surrogate is unsure."""
    if not margin.outputs:
        return False
    if not failures or not failures.weights.sum():
        return True
    step = -(-len(failures.weights) // _CHECKED_POINTS)
    x, weights = {n: column[::step] for n, column in failures.x.items()}, failures.weights[::step]
    with np.errstate(all="ignore"):
        # Inputs that only other limit states' outputs read may have any value.
        inputs = {**dict.fromkeys(surrogate.input_names, np.ones(1)), **x}
        means, errors = surrogate(**inputs), surrogate.std(**inputs)
        values = {**x, **{output: means[output] for output in margin.outputs}}
        g = margin.combine(values, len(weights))
        moves = [
            margin.combine({**values, output: means[output] + errors[output]}, len(weights)) - g
            for output in margin.outputs
        ]
        sure = g + 2 * np.linalg.norm(moves, axis=0) <= 0
    return bool(weights[~sure].sum() > _MOST_IN_DOUBT * weights.sum())
