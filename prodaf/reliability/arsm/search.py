"""The trust-region search of the adaptive response surface."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import norm

from prodaf.arrays import Array, Columns
from prodaf.errors import BudgetSpent
from prodaf.findings import BUDGET_SPENT, reworded
from prodaf.problem import Margin, Response
from prodaf.reliability.arsm.step import Step, linearise, next_step
from prodaf.search.iterate import FARTHEST, Iterate
from prodaf.surrogates.response_surface.local import Box, Terms
from prodaf.surrogates.response_surface.surface import Surface, fill, fit_surface, usable_runs

# Runs this many half-widths from the centre still inform a fit, with little weight.
_REACH = 4.0
_NARROWEST = 0.02
_NARROWEST_IN_BLURS = 30
_COARSEST_BLUR = 0.1


@dataclass(frozen=True)
class Round:
    """One box, its surfaces, and the point that they lead to."""

    centre: Array
    half_width: float
    surfaces: Mapping[str, Surface]
    step: Step
    end: Iterate
    runs: int  # in all, when the round ended


@dataclass
class SurfaceSearch:
    """Moves and shrinks a box until its surfaces keep the design point at its centre."""

    margin: Margin
    designs: Mapping[str, Array]  # the rows to run in a box, for each model
    terms: Terms
    tolerance: float
    rng: np.random.Generator
    rounds: list[Round] = field(default_factory=list)

    def run(self, centre: Array, half_width: float, max_iterations: int) -> str | None:
        """Search from this box. Gives the reason why the last round is no answer, if it is not."""
        try:
            return self._run(centre, half_width, max_iterations)
        except BudgetSpent:
            return reworded(BUDGET_SPENT, f"{BUDGET_SPENT}; raise it to go on")

    def box(self, response: Response, centre: Array, half_width: float) -> Box:
        return Box(self.margin.space.project(centre[None], response.space)[0], half_width)

    def median_fails(self) -> bool:
        """As judged by the tangent plane at the first centre, which by default is the median."""
        first = self.rounds[0]
        start = linearise(self.margin.on(first.surfaces), first.centre)
        return bool(start.g - np.nan_to_num(start.gradient) @ start.u <= 0)

    def _run(self, centre: Array, half_width: float, max_iterations: int) -> str | None:
        widest, retreats, restarts = half_width, 0, 0
        for _ in range(max_iterations):
            latest = self._round(centre, half_width)
            if latest is None:
                if (retreats := retreats + 1) > 2:
                    return "too many runs gave no finite output to fit a surface"
                if self.rounds:
                    centre = (centre + self.rounds[-1].centre) / 2
                half_width /= 2
                continue
            self.rounds.append(latest)
            step, end = latest.step, latest.end
            if self._has_settled(latest):
                if not step.on_limit_state:
                    return "the fitted margin has no zero, so failure may be impossible or certain"
                if end.blur > _COARSEST_BLUR:
                    return "the solver's output is too coarse; make it print more digits"
                if np.isnan(miss := self._miss(end)):
                    return "the solver gave no result at the design point"
                if miss <= max(self.tolerance, end.blur):
                    if (nearer := self._nearer_start(latest)) is None:
                        return None
                    if (restarts := restarts + 1) > 2:
                        return "solver runs show a likelier way to fail; try another `start`"
                    centre, half_width = nearer, min(widest, float(norm(nearer - end.u))) / 3
                    continue
            if norm(step.u) > FARTHEST - 0.01 and not step.on_limit_state:
                return f"the fitted margin has no zero within {FARTHEST:.0f} standard deviations"
            if self._overshot():
                widest = half_width / 2
            narrowest = max(_NARROWEST, _NARROWEST_IN_BLURS * min(end.blur, _COARSEST_BLUR))
            centre, half_width = step.u, max(min(self._next_width(), widest), narrowest)
        return (
            f"the search did not settle in {max_iterations} iterations; raise `max_iterations`, "
            "or `tolerance` if the solver's output is noisy"
        )

    def _round(self, centre: Array, half_width: float) -> Round | None:
        surfaces = {}
        for response in self.margin.solvers:
            box = self.box(response, centre, half_width)
            fill(response, box, self.designs[response.model], self.terms, self.rng)
            if (surface := fit_surface(response, box, self.terms, _REACH)) is None:
                return None
            surfaces[response.model] = surface
        fitted = self.margin.on(surfaces)
        step = next_step(fitted, centre, half_width, self.rng)
        end = linearise(fitted, step.u)
        if end.has_slope and step.on_limit_state:
            end = replace(end, blur=self._resolution(fitted, step.u) / float(norm(end.gradient)))
        runs = sum(len(response.history()[0]) for response in self.margin.solvers)
        return Round(centre, half_width, surfaces, step, end, runs)

    def _resolution(self, fitted: Margin, u: Array) -> float:
        """How far g can move at `u` within the last digits that the solvers print."""
        values = fitted.values(u[None])
        moved = [
            fitted.combine({**values, name: values[name] + r.resolution(name, values[name])}, 1)
            for r in self.margin.solvers
            for name in r.outputs
        ]
        return float(norm(np.nan_to_num(np.array(moved) - fitted.combine(values, 1))))

    def _has_settled(self, latest: Round) -> bool:
        step, end = latest.step, latest.end
        if step.on_edge or len(self.rounds) < 2:
            return False
        move = step.u - latest.centre
        if not (step.on_limit_state and end.has_slope):
            # A steep power also turns its parabola, but there the margin keeps falling.
            g_centre = self.margin.on(latest.surfaces).at(latest.centre)
            return latest.half_width < 0.2 and not abs(end.g) < 0.999 * abs(g_centre)
        # Along the limit state, beta changes only with the square of a move.
        allowed = max(self.tolerance, end.blur)
        return bool(norm(move) <= np.sqrt(allowed) and abs(end.alpha @ move) <= 5 * allowed)

    def _miss(self, end: Iterate) -> float:
        """The distance from g = 0 that a true run at the point shows."""
        # Through each solver's own space, so that this run is the centre of any next box.
        g = self.margin.on({r.model: r for r in self.margin.solvers}).at(end.u)
        return float(abs(g) / norm(end.gradient)) if end.has_slope else np.inf

    def _overshot(self) -> bool:
        """Whether a box that was widened has sent the search back the way it came."""
        if len(self.rounds) < 2:
            return False
        before, latest = self.rounds[-2:]
        turned = (latest.step.u - latest.centre) @ (before.step.u - before.centre) < 0
        return bool(turned and latest.half_width > before.half_width)

    def _next_width(self) -> float:
        latest = self.rounds[-1]
        if not latest.step.on_edge:
            return latest.half_width * float(np.clip(2 * latest.step.length, 0.25, 0.5))
        if len(self.rounds) > 1:
            before = self.rounds[-2]
            move, earlier = latest.step.u - latest.centre, before.step.u - before.centre
            if move @ earlier < 0:
                return latest.half_width / 2
            if before.step.on_edge and move @ earlier > 0.7 * norm(move) * norm(earlier):
                return 2 * latest.half_width
        return latest.half_width

    def _nearer_start(self, latest: Round) -> Array | None:
        """A run that lies across the limit state, yet nearer the origin than the design point."""
        end = latest.end
        if end.beta < 0:  # either the median fails, or this is the far side of a band of failure
            self.margin(np.zeros((1, len(end.u))))
        for response in self.margin.solvers:
            points, outputs, usable = usable_runs(response)
            known = {name: values[usable] for name, values in outputs.items()}
            u, g = self.margin_at_runs(latest, response, points[usable], known)
            radii = np.where(np.sign(end.beta) * g < 0, norm(u, axis=1), np.inf)
            if radii.min() < abs(end.beta) - 5 * max(self.tolerance, end.blur):
                return (
                    (u[np.argmin(radii)] + end.u) / 2 if radii.min() == 0 else u[np.argmin(radii)]
                )
        return None

    def margin_at_runs(
        self, latest: Round, response: Response, points: Array, outputs: Columns
    ) -> tuple[Array, Array]:
        """One model's runs as points of the margin, and g there if the model gives `outputs`.

        The variables that the model does not read stay as at the design point.
        """
        u = self.margin.space.lift(points, response.space, latest.end.u)
        return u, self.margin.on({**latest.surfaces, response.model: lambda _: outputs})(u)
