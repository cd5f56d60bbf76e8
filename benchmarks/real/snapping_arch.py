"""The sag of a shallow clamped arch under a rising load at its crown, in CalculiX."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from benchmarks.solver_case import SolverCase
from benchmarks.weighted_sampling import broad_sample, sampled_pf
from tests.reference_cases import gumbel, lognormal, normal

NEEDS = {"programs": ("ccx",)}
HALF_SPAN, WIDTH, ELEMENTS = 500, 20, 6
DIVERGED = 999.0
RISES, THICKNESSES = np.array([26.0, 29, 32]), np.array([8.8, 9.8, 10.8])


def deck(P, E, rise, thickness):
    """Half of the arch, one quadratic plane-stress element deep. Node 3 i + j is at (i, j)."""
    lines = ["*NODE"]
    for i, x in enumerate(np.linspace(0, HALF_SPAN, 2 * ELEMENTS + 1)):
        axis = rise * (1 - (x / HALF_SPAN) ** 2)
        lines += [f"{3 * i + j},{x:.9f},{axis + (j - 2) * thickness / 2:.9f}" for j in (1, 2, 3)]
    lines.append("*ELEMENT,TYPE=CPS8R,ELSET=ARCH")
    for element in range(ELEMENTS):
        nodes = 6 * element + np.array([1, 7, 9, 3, 4, 8, 6, 2])
        lines.append(",".join(map(str, [element + 1, *nodes])))
    last = 6 * ELEMENTS
    return "\n".join(lines) + (
        f"\n*NSET,NSET=CROWN\n1,2,3\n*NSET,NSET=FOOT\n{last + 1},{last + 2},{last + 3}\n"
        f"*MATERIAL,NAME=METAL\n*ELASTIC\n{1e3 * E:.9e},0.3\n"
        f"*SOLID SECTION,ELSET=ARCH,MATERIAL=METAL\n{WIDTH}\n*BOUNDARY\nCROWN,1,1\nFOOT,1,2\n"
        f"*STEP,NLGEOM\n*STATIC\n0.25,1,0.02,0.25\n*CLOAD\n2,2,{-P / 2:.9e}\n"
        "*NODE PRINT,NSET=CROWN\nU\n*END STEP\n"
    )


def sag(P, E, rise, thickness):
    """In mm. Past the limit load ccx either lands on the inverted shape or gives up."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "arch.inp").write_text(deck(P, E, rise, thickness), "ascii")
        run = subprocess.run(["ccx", "arch"], cwd=folder, capture_output=True, text=True)
        if "increment size smaller than minimum" in run.stdout or "too many cutbacks" in run.stdout:
            return DIVERGED
        if "Job finished" not in run.stdout:
            raise RuntimeError(f"ccx failed: {run.stdout[-300:]}")
        return -float(Path(folder, "arch.dat").read_text("ascii").split()[-2])


VARIABLES = {
    "P": gumbel(400, 65),
    "E": lognormal(70, 3.5),
    "rise": normal(30, 1),
    "thickness": normal(10, 0.25),
}
CASE = SolverCase("jump", VARIABLES, np.vectorize(sag, [float]), 30, true_pf=2.237e-3)


def truth(rng):
    """The sag depends on P / E alone for each shape, so a table of limit loads decides failure."""
    table = [[_limit_load(rise, thickness) for thickness in THICKNESSES] for rise in RISES]
    bounds = [15, 45, 6, 14]
    spline = RectBivariateSpline(RISES, THICKNESSES, np.log(table), bounds, kx=2, ky=2)

    def utilisation(P, E, rise, thickness):
        return P / E / np.exp(spline.ev(rise, thickness))

    twin = replace(CASE, solver=utilisation, limit=1)
    pf, cov = sampled_pf(twin.standard_margin, len(VARIABLES), rng, 0.005)
    u, weights = broad_sample(len(VARIABLES), rng)
    weights *= np.abs(twin.standard_margin(u)) < 0.02
    near = rng.choice(u, 60, replace=False, p=weights / weights.sum())
    agree = (CASE.standard_margin(near) <= 0) == (twin.standard_margin(near) <= 0)
    misjudged = (1 - agree.mean()) * weights.mean() / pf
    remark = f"{agree.sum()} of {len(near)} real runs within 2% of the limit load agree"
    return pf, np.hypot(cov, misjudged), remark


def _limit_load(rise, thickness):
    """As P / E, by bisection to 0.1%."""
    low, high, E = 5.0, 40.0, VARIABLES["E"].mean
    for _ in range(10):
        middle = np.sqrt(low * high)
        stands = sag(middle * E, E, rise, thickness) < CASE.limit
        low, high = (middle, high) if stands else (low, middle)
    return np.sqrt(low * high)
