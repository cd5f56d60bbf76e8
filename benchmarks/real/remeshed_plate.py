"""The peak stress at a slot in a strip, meshed anew by gmsh at every run, in scikit-fem."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.solver_case import SolverCase
from benchmarks.weighted_sampling import sampled_pf, to_physical
from prodaf import Uniform
from tests.reference_cases import gumbel, lognormal, normal

NEEDS = {"packages": ("gmsh", "skfem")}
GEOMETRY = {"width": normal(100, 1), "slot": normal(30, 0.5), "radius": lognormal(8, 0.3)}
LENGTH, POISSON = 100, 0.3
FINE, COARSE = 1.6, 8  # element sizes, in mm
SETS, SET_SIZE = 8, 64


def quarter_mesh(width, slot, radius):
    import gmsh
    from skfem import MeshTri

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        geo, tip = gmsh.model.geo, slot / 2
        near = [(0, radius), (tip - radius, radius), (tip, 0)]
        far = [(width / 2, 0), (width / 2, LENGTH), (0, LENGTH)]
        points = [geo.addPoint(*p, 0, FINE if p in near else COARSE) for p in near + far]
        arc = geo.addCircleArc(points[1], geo.addPoint(tip - radius, 0, 0), points[2])
        lines = [geo.addLine(points[i - 1], points[i]) for i in (3, 4, 5, 0, 1)]
        geo.addPlaneSurface([geo.addCurveLoop([arc, *lines])])
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        corners = gmsh.model.mesh.getElementsByType(2)[1]
        tags, triangles = np.unique(corners, return_inverse=True)
        nodes = np.array([gmsh.model.mesh.getNode(tag)[0][:2] for tag in tags])
    finally:
        gmsh.finalize()
    return MeshTri(nodes.T.copy(), triangles.reshape(-1, 3).T.copy())


def peak_stress(force, thickness, width, slot, radius):
    """The largest von Mises stress of any linear triangle, in MPa, under `force` in kN."""
    import skfem
    from skfem.helpers import sym_grad
    from skfem.models.elasticity import linear_elasticity, linear_stress

    mesh = quarter_mesh(width, slot, radius)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()))
    lame = 205e3 * POISSON / (1 - POISSON**2), 205e3 / (2 + 2 * POISSON)  # of plane stress
    end = basis.boundary(lambda x: np.isclose(x[1], LENGTH))
    pull = 1e3 * force / (width * thickness) * skfem.LinearForm(lambda v, _: v[1]).assemble(end)
    held = np.r_[
        basis.get_dofs(lambda x: np.isclose(x[0], 0)).all("u^1"),
        basis.get_dofs(lambda x: np.isclose(x[1], 0)).all("u^2"),
    ]
    movement = skfem.solve(*skfem.condense(linear_elasticity(*lame).assemble(basis), pull, D=held))
    (sx, shear), (_, sy) = linear_stress(*lame)(sym_grad(basis.interpolate(movement)))
    return np.sqrt(np.max(sx**2 - sx * sy + sy**2 + 3 * shear**2))


LOADING = {"force": gumbel(55, 9), "thickness": normal(10, 0.3), "fy": lognormal(400, 26)}
CASE = SolverCase(
    "1% noise", LOADING | GEOMETRY, np.vectorize(peak_stress, [float]), "fy", true_pf=9.854e-4
)


def truth(rng):
    """Stress goes as force over thickness, so one real run gives all of Pf for its geometry."""
    sets = [ndtri(qmc.Sobol(len(GEOMETRY), seed=rng).random(SET_SIZE)) for _ in range(SETS)]
    stresses = [CASE.solver(1, 1, **to_physical(GEOMETRY, u)) for u in sets]
    pfs = [_pf_over(unit_stresses, rng) for unit_stresses in stresses]
    noise = _scatter(np.vstack(sets), np.log(np.concatenate(stresses)))
    cov = np.std(pfs, ddof=1) / np.mean(pfs) / np.sqrt(SETS)
    return np.mean(pfs), cov, f"remeshing scatters the stress by {noise:.2%}"


def _pf_over(unit_stresses, rng):
    def scaled(force, thickness, row):
        return force / thickness * np.take(unit_stresses, row.astype(int), mode="clip")

    variables = LOADING | {"row": Uniform(lower=0, upper=len(unit_stresses))}
    case = replace(CASE, variables=variables, solver=scaled)
    return sampled_pf(case.standard_margin, len(variables), rng)[0]


def _scatter(u, values):
    """The standard deviation about a quadratic."""
    pairs = combinations_with_replacement([np.ones(len(u)), *u.T], 2)
    terms = np.column_stack([a * b for a, b in pairs])
    return np.std(values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0], ddof=len(terms.T))
