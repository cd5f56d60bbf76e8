"""Problems of 100 variables with gradients, on which nothing is tuned.

Run as a script, it recomputes their true Pf.
"""

import sys
from functools import cache

import numpy as np

from benchmarks.gradient_cases import GradientCase, solved
from prodaf import Gumbel, Lognormal, Normal, Uniform, Weibull


def tower(x):
    """The longest period of a shear frame of 50 storeys, with an eigenvalue's sensitivities."""
    from scipy.linalg import eigh_tridiagonal

    taper = np.linspace(1, 0.4, 50)
    stiffness, mass = x[:, :50] * taper, x[:, 50:]
    diagonal = (stiffness + np.c_[stiffness[:, 1:], np.zeros(len(x))]) / mass
    beside = -stiffness[:, 1:] / np.sqrt(mass[:, 1:] * mass[:, :-1])
    modes = [
        eigh_tridiagonal(*bands, select="i", select_range=(0, 0))
        for bands in zip(diagonal, beside, strict=True)
    ]
    square = np.array([value for value, _ in modes])
    shape = np.array([vector[:, 0] for _, vector in modes]) / np.sqrt(mass)
    slopes = np.c_[np.diff(shape, prepend=0) ** 2 * taper, -square * shape**2]
    period = 2 * np.pi / np.sqrt(square)
    return period[:, 0], -period / (2 * square) * slopes


@cache
def footing_mesh():
    """A beam on 120 springs, by differences, and the first 98 modes of their logarithms."""
    places = np.arange(120)
    values, vectors = np.linalg.eigh(np.exp(-np.abs(places - places[:, None]) / 10))
    modes = (vectors * np.sign(vectors[0]) * np.sqrt(values))[:, :-99:-1]
    curvature = np.diff(np.eye(120), 2, axis=0)
    elements = np.zeros((121, 120, 120))
    elements[places, places, places], elements[120] = 1, 3000 * curvature.T @ curvature
    return elements, modes


def footing(x):
    """The settlement under one of two columns, on soil whose stiffness is a lognormal field."""
    elements, modes = footing_mesh()
    soil, columns = np.exp(0.35 * x[:, :98] @ modes.T), np.eye(120)[[45, 70]]
    moduli = np.c_[soil, np.ones(len(x))]
    y, by_moduli, adjoint = solved(elements, moduli, 100 * x[:, 98:] @ columns, columns[0])
    return y, np.c_[0.35 * (by_moduli[:, :120] * soil) @ modes, 100 * adjoint @ columns.T]


def slope(x):
    """One over the factor of safety of 33 slices, by the ordinary method, with pore pressure."""
    angles = np.linspace(-0.25, 0.95, 33)
    heights = 1 + 7 * np.sin(np.linspace(0.1, 3, 33))
    cohesion, friction, density, pores = x[:, :33], x[:, 33:66], x[:, 66:99], x[:, 99:]
    normal, along = heights * (np.cos(angles) - pores / np.cos(angles)), heights * np.sin(angles)
    grip = np.tan(friction)
    resisting = np.sum(cohesion / np.cos(angles) + density * normal * grip, axis=1, keepdims=True)
    y = (density @ along)[:, None] / resisting
    by_resisting = np.c_[
        np.ones_like(cohesion) / np.cos(angles),
        density * normal * (1 + grip**2),
        normal * grip - along / y,
        -(density * grip) @ (heights / np.cos(angles)),
    ]
    return y[:, 0], -y / resisting * by_resisting


def cooling(x):
    """The last temperature of a fluid that passes 49 heated, radiating segments in turn."""
    heat, emissivity, inlet, flow = x[:, :49], x[:, 49:98], x[:, 98], x[:, 99]
    temperatures = [inlet]
    for i in range(49):
        gain = 0.02 * heat[:, i] - 0.004 * emissivity[:, i] * temperatures[-1] ** 4
        temperatures.append(temperatures[-1] + gain / flow)
    adjoint, slopes = np.ones(len(x)), np.zeros_like(x)
    for i in reversed(range(49)):
        before = temperatures[i]
        slopes[:, i], slopes[:, 49 + i] = 0.02 * adjoint / flow, -0.004 * before**4 * adjoint / flow
        slopes[:, 99] -= adjoint * (temperatures[i + 1] - before) / flow
        adjoint = adjoint * (1 - 0.016 * emissivity[:, i] * before**3 / flow)
    slopes[:, 98] = adjoint
    return temperatures[-1], slopes


HELD_OUT = {
    "tower": GradientCase(
        [Lognormal(mean=1, cov=0.25)] * 50 + [Gumbel(mean=1, std=0.15)] * 50, tower, 254, 2.786e-04
    ),
    "footing": GradientCase(
        [Normal(mean=0, std=1)] * 98 + [Gumbel(mean=1, std=0.15)] * 2, footing, 11.4, 3.184e-04
    ),
    "slope": GradientCase(
        [Lognormal(mean=10, cov=0.4)] * 33
        + [Lognormal(mean=0.5, cov=0.15)] * 33
        + [Normal(mean=19, std=1.5)] * 33
        + [Uniform(lower=0.15, upper=0.25)],
        slope,
        0.819,
        3.055e-04,
    ),
    "cooling": GradientCase(
        [Gumbel(mean=1, std=0.3)] * 49
        + [Uniform(lower=0.5, upper=1.5)] * 49
        + [Normal(mean=1, std=0.08), Weibull(mean=1, std=0.1)],
        cooling,
        1.56,
        2.687e-04,
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or HELD_OUT:
        pf, cov = HELD_OUT[name].sampled_pf()
        print(f"{name}: {pf:.4e}, with a cov of {cov:.2%}")
