"""A response surface: quadratics that stand in for all the outputs of one solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from prodaf.arrays import Array, Columns, finite_rows
from prodaf.problem import Response
from prodaf.surrogates.response_surface import designs
from prodaf.surrogates.response_surface.array_fit import ArrayFit
from prodaf.surrogates.response_surface.hypercube import symmetric_latin_hypercube
from prodaf.surrogates.response_surface.local import Box, LocalFit, Terms, fit_locally
from prodaf.surrogates.response_surface.quadratic import quadratic_terms

Design: TypeAlias = Literal["hypercube", "star", "factorial", "central_composite", "box_behnken"]

_CLASSICAL: dict[str, Callable[[int], Array]] = {
    "star": designs.star,
    "factorial": designs.factorial,
    "central_composite": designs.central_composite,
    "box_behnken": designs.box_behnken,
}
_TOP_UPS = 4
# A turn farther out than this, in standard deviations, restricts nothing.
_FARTHEST_TURN = 12.0


@dataclass(frozen=True)
class Surface:
    """A surrogate for `Margin.on`, with the runs that it was fitted to."""

    response: Response
    box: Box
    points: Array
    outputs: Columns
    fits: Mapping[str, LocalFit | ArrayFit]

    def __call__(self, u: Array) -> dict[str, Array]:
        return {name: fit(u) for name, fit in self.fits.items()}

    def left_out_predictions(self) -> dict[str, Array]:
        return {name: fit.left_out_predictions for name, fit in self.fits.items()}

    @property
    def leading_fits(self) -> dict[str, LocalFit]:
        """That of each output; for an array, that of its first principal component."""
        return {
            n: fit.fits[0] if isinstance(fit, ArrayFit) else fit for n, fit in self.fits.items()
        }

    def describe(self) -> dict[str, dict[str, Any]]:
        """For each output: how well it is fitted, and its effective ranges in physical units."""
        return {
            name: {
                "runs": len(self.points),
                "transform": local.warp.name,
                "r_squared": local.fit.r_squared,
                "adjusted_r_squared": local.fit.adjusted_r_squared,
                "leave_one_out_r_squared": local.fit.leave_one_out_r_squared,
                "effective_ranges": self._physical(*local.fit.surface.effective_range()),
            }
            for name, local in self.leading_fits.items()
        }

    def _physical(self, lower: Array, upper: Array) -> dict[str, list[float | None]]:
        space = self.response.space
        ranges: dict[str, list[float | None]] = {name: [] for name in space.names}
        for ends in (lower, upper):
            near = np.abs(ends) < _FARTHEST_TURN
            moves = np.diag(np.where(near, ends - self.box.centre, 0))
            x = space.to_physical(self.box.centre + moves)
            for axis, name in enumerate(space.names):
                ranges[name].append(float(x[name][axis]) if near[axis] else None)
        return ranges


def usable_runs(response: Response) -> tuple[Array, dict[str, Array], Array]:
    """The runs so far, as points and outputs, and which of them gave finite numbers."""
    points, outputs = response.history()
    usable = np.all([finite_rows(column) for column in (points, *outputs.values())], axis=0)
    return points, outputs, usable


def fit_surface(response: Response, box: Box, terms: Terms, reach: float) -> Surface | None:
    """Fit the runs within `reach` half-widths of the box's centre; None if they are too few."""
    points, outputs, usable = usable_runs(response)
    near = usable & (box.reach(points) <= reach + 1e-6)
    size = response.space.dimension
    if near.sum() <= 2 * size or np.linalg.matrix_rank(points[near] - points[near][0]) < size:
        return None
    outputs = {name: values[near] for name, values in outputs.items()}
    fits = {
        name: (ArrayFit.of if y.ndim == 2 else fit_locally)(points[near], y, box, terms)
        for name, y in outputs.items()
    }
    return Surface(response, box, points[near], outputs, fits)


def unit_design(design: Design, terms: Terms, size: int, rng: np.random.Generator) -> Array:
    """The rows in [-1, 1] to run in each box; enough to determine the terms asked for."""
    if design != "hypercube":
        return _CLASSICAL[design](size)
    # Mirror images share their second-order terms, so each such term needs a pair of points.
    pairs = size * (size + 1) // 2 if terms == "full" else size
    while True:
        rows = symmetric_latin_hypercube(2 * pairs + 1, size, rng=rng)
        matrix = quadratic_terms(rows, full=terms == "full")
        if np.linalg.matrix_rank(matrix) == matrix.shape[1]:
            return rows
        pairs += 1


def fill(response: Response, box: Box, rows: Array, terms: Terms, rng: np.random.Generator) -> None:
    """Run, as one batch, the centre and those `rows` that earlier runs in the box do not replace.

    Runs that give no finite numbers are made up for with others, nearer the centre.
    """
    full = terms == "full"
    for attempt in range(_TOP_UPS):
        points, _, usable = usable_runs(response)
        held = (points[usable & box.holds(points)] - box.centre) / box.half_width
        needs_centre = not np.any(box.reach(points) < 1e-6)
        if needs_centre:
            held = np.vstack([np.zeros_like(box.centre), held])
        if attempt:
            rows = 0.8 * rng.permutation(rows, axis=1) * rng.choice([-1, 1], rows.shape[1])
        if len(held) <= 1:
            batch = rows[np.any(rows != 0, axis=1)]
        else:
            wanted = quadratic_terms(rows, full=full)
            batch = rows[designs.lacking(wanted, quadratic_terms(held, full=full))]
        if needs_centre:
            batch = np.vstack([np.zeros_like(box.centre), batch])
        if not len(batch):
            return
        outputs = response(box.centre + box.half_width * batch)
        if all(np.isfinite(outputs[name]).all() for name in response.outputs):
            return
