"""Published single-limit-state cases, with independently recomputed answers.

Sources: Faber, Risk and Safety in Engineering (ETH Zurich); Nowak, Reliability of Structures
(Auburn); the dissertations of Y.-T. Wu (1984) and Kjerengtroen (1985) at the University of
Arizona; the PRODAF reference manual. docs/validation.md lists where they differ from the print.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

import prodaf
from prodaf.formulas import Formula


@dataclass(frozen=True)
class Case:
    variables: dict
    g: str | Callable
    form_beta: float | None = None
    tolerance: float = 2e-4
    true_pf: float | None = None
    design_point: dict = field(default_factory=dict)
    correlations: tuple = ()

    def problem(self, black_box=False):
        """The case as a problem; as a black box, each evaluation counts as a solver run."""
        return prodaf.Problem(
            variables=self.variables,
            correlations=self.correlations,
            limit_states={"g": hidden(self.g) if black_box else self.g},
        )


def hidden(g):
    """A formula as a function, whose content no method can see."""
    if callable(g):
        return g
    formula = Formula(g)
    return lambda **x: formula(x)


def normal(mean, std):
    return prodaf.Normal(mean=mean, std=std)


def lognormal(mean, std):
    return prodaf.Lognormal(mean=mean, std=std)


def lognormal_by_median(median, cov):
    return prodaf.Lognormal(median=median, cov=cov)


def gumbel(mean, std):
    return prodaf.Gumbel(mean=mean, std=std)


def weibull(mean, std):
    return prodaf.Weibull(mean=mean, std=std)


def _bisect(increasing, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        above = increasing(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def log_life(S, sf, ef):
    """log10 of the cycles to a crack in Wu's notched member, under the stress range S."""
    modulus = 206820

    def strain(log_stress):
        return 10**log_stress / modulus + (10**log_stress / 1518) ** (1 / 0.108)

    neuber = (3 * S / 2) ** 2 / modulus
    local = strain(_bisect(lambda s: 10**s * strain(s) - neuber, -5.0, 5.0))
    reversals = _bisect(
        lambda n: local - sf / modulus * 10 ** (-0.0843 * n) - ef * 10 ** (-0.9126 * n), -9.0, 60.0
    )
    return reversals - np.log10(2)


def _local_strain(stress, n0, beta, percent):
    variables = {
        "S": lognormal_by_median(stress, 0.2),
        "sf": lognormal_by_median(1841, 0.05),
        "ef": lognormal_by_median(3.47, 0.43),
    }
    return Case(variables, lambda S, sf, ef: log_life(S, sf, ef) - n0, beta, 1e-3, percent / 100)


_NOWAK_INVARIANCE = {
    "P": normal(10, 2),
    "L": normal(8, 0.1),
    "Z": normal(1e-4, 2e-5),
    "F": normal(6e5, 1e5),
}
_WU_INVARIANCE = {"R": normal(62, 6.2), "A": normal(2.8, 0.14)}
_CANTILEVER_LOADS = {"X": normal(500, 100), "Y": normal(1000, 100)}

CASES = {
    "faber-linear": Case(
        {"R": normal(350, 35), "S": normal(200, 40)}, "R - S", 2.82216, 1e-5, 2.3850e-3
    ),
    "faber-product": Case(
        {"R": normal(350, 35), "A": normal(10, 1), "S": normal(1500, 300)},
        "R * A - S",
        *(3.74483, 1e-4, 1.0105e-4),
        {"R": 276.47, "A": 7.8992, "S": 2183.9},
    ),
    "nowak-beam": Case(
        {
            "R": normal(100, 13),
            "D": normal(0.95, 0.1),
            "L": normal(1.5, 0.2),
            "W": normal(0.6, 0.12),
        },
        "R - 18 * (D + L + W)",
        *(3.27306, 1e-4, 5.3196e-4),
    ),
    "nowak-rc-beam": Case(
        {
            "A": normal(4.08, 0.08),
            "fy": normal(44, 4.62),
            "fc": normal(3.12, 0.44),
            "Q": normal(2052, 246),
        },
        "A * fy * 19 - 0.59 * (A * fy)**2 / (fc * 12) - Q",
        *(2.3348, 2e-4, 1.0910e-2),
    ),
    "nowak-invariance-1": Case(_NOWAK_INVARIANCE, "Z * F - P * L / 4", 2.9442, 2e-4, 2.164e-3),
    "nowak-invariance-2": Case(_NOWAK_INVARIANCE, "F - P * L / 4 / Z", 2.9442, 2e-4, 2.164e-3),
    "nowak-three-span": Case(
        {"I": normal(8e-4, 1.5e-4), "E": normal(2e7, 5e6), "w": normal(10, 0.4)},
        "E * I - 310.5 * w",
        *(3.18046, 2e-4, 8.984e-4),
    ),
    "nowak-lognormal-gumbel": Case(
        {"R": lognormal(200, 20), "Q": gumbel(100, 12)},
        "R - Q",
        *(3.76333, 2e-4, 8.564e-5),
        {"R": 168.50, "Q": 168.50},
    ),
    "nowak-correlated": Case(
        {"X1": normal(16.6, 2.45), "X2": normal(18.8, 2.83)},
        "3 * X1 - 2 * X2",
        *(1.54868, 1e-4, ndtr(-1.54868)),
        {"X1": 13.846, "X2": 20.769},
        (prodaf.Correlation(between=("X1", "X2"), value=2.0 / (2.45 * 2.83)),),
    ),
    "nowak-monte-carlo": Case(
        {"R": lognormal(283.05, 33.966), "D": normal(77.25, 7.725), "L": normal(88, 12.32)},
        "R - D - L",
        *(3.6763, 2e-4, 1.1215e-4),
    ),
    "wu-invariance-1": Case(_WU_INVARIANCE, "R - 100 / A", 4.0531),
    "wu-invariance-2": Case(_WU_INVARIANCE, "R * A - 100", 4.0531),
    "wu-example-1": Case(
        {"R": weibull(50, 5), "L": gumbel(10, 2), "D": lognormal_by_median(20, 0.15)},
        "R - L - D",
        *(2.7831, 5e-4, 3.561e-3),
        {"R": 34.653, "L": 11.151, "D": 23.502},
    ),
    "wu-example-2": Case(
        {
            "es": gumbel(0.0015, 0.00015),
            "sf": lognormal_by_median(310, 0.43),
            "ef": lognormal_by_median(9.14, 0.05),
        },
        "sf / 30000 * 20000**-0.1007 + ef * 20000**-1.017 - es",
        *(2.8808, 5e-4, 2.2066e-3),
        {"es": 1.6417e-3, "sf": 102.26, "ef": 9.0945},
    ),
    "wu-example-3": Case(
        {"R": weibull(48, 3), "P": lognormal_by_median(0.987, 0.16), "T": gumbel(20, 2)},
        "R - sqrt(300 * P**2 + 1.92 * T**2)",
        *(3.0851, 5e-4, 1.8445e-3),
        {"R": 39.263, "P": 1.0914, "T": 24.835},
    ),
    "wu-example-4": Case(
        {
            **{f"X{i}": lognormal_by_median(119.4, 0.1) for i in range(1, 5)},
            "X5": lognormal_by_median(38.31, 0.3),
            "X6": lognormal_by_median(47.89, 0.3),
        },
        "X1 + 2 * X2 + 2 * X3 + X4 - 5 * X5 - 5 * X6",
        *(2.3482, 5e-4, 1.220e-2),
        {"X1": 117.26, "X2": 115.24, "X5": 55.445, "X6": 83.650},
    ),
    "wu-design-sn": Case(
        {"K": lognormal_by_median(3.04e28, 0.65), "Q": lognormal_by_median(10, 0.2)},
        "K - 2e6 * (Q / 0.248790)**11.86",
        *(3.0, 2e-4, ndtr(-3.0)),
        {"K": 3.04e28 / 1.5471, "Q": 17.789},
    ),
    "prodaf-cantilever-stress": Case(
        {**_CANTILEVER_LOADS, "R": normal(40000, 2000)},
        "R - 600 * Y / (2.6041 * 3.6746**2) - 600 * X / (2.6041**2 * 3.6746)",
        *(3.05669, 1e-4, 1.1190e-3),
        {"X": 706.45, "Y": 1146.31, "R": 36570.4},
    ),
    "prodaf-cantilever-deflection": Case(
        {**_CANTILEVER_LOADS, "E": normal(29e6, 1.45e6)},
        "2.25 - 4e6 / (E * 2.6041 * 3.6746) * sqrt((Y / 3.6746**2)**2 + (X / 2.6041**2)**2)",
        *(3.54888, 1e-4, 2.096e-4),
        {"X": 785.62, "Y": 1100.96, "E": 26.320e6},
    ),
    "prodaf-cubic": Case(
        {"X1": normal(10, 5), "X2": normal(9.9, 5)}, "X1**3 + X2**3 - 18", 2.22599, 2e-4, 5.708e-3
    ),
    "kjerengtroen-general-member": Case(
        {
            "A": normal(1.5, 0.2),
            "Y": weibull(4, 0.3),
            "X": weibull(1, 0.1),
            "Z": gumbel(1, 0.2),
            "R": gumbel(2.5, 0.4),
            "D": normal(1.5, 0.3),
        },
        "(A**2 + sqrt(Y)) / X - (Z**2 * R**(1/3) + D**2) / 4",
        *(4.6148, 5e-4, 2.27e-6),
    ),
    "kjerengtroen-fatigue-member": Case(
        {"K": lognormal_by_median(5.25e10, 0.5), "B": weibull(0.8, 0.32), "D": normal(1, 0.2)},
        "K * D - 5e6 * (9 * B)**3",
        *(3.3626, 5e-4),
    ),
}

for _name, _strength, _load, _beta, _tolerance, _pf in [
    ("A", weibull(60, 10), gumbel(10, 5), 3.7525, 5e-4, 1.0294e-4),
    ("B", weibull(60, 10), weibull(10, 5), 3.8962, 5e-4, 0.4533e-4),
    ("C", weibull(60, 10), lognormal(10, 5), 3.6319, 5e-4, 1.9185e-4),
    ("H", lognormal(60, 1.2), gumbel(10, 10), 3.1111, 2e-4, 9.3157e-4),
]:
    CASES[f"kjerengtroen-member-{_name}"] = Case(
        {"R": _strength, "S": _load}, "R - S", _beta, _tolerance, _pf
    )

R_MINUS_S_SPREADS = [(3, 3), (2, 2), (1.2, 1.2), (3, 1.2), (1.2, 3)]
for _name, _law, _form, _true in [
    (
        "A",
        gumbel,
        (2.1467, 2.8610, 3.9857, 2.7102, 2.4029),
        (2.0586, 2.7637, 3.8896, 2.6442, 2.3631),
    ),
    (
        "B",
        normal,
        (2.2368, 3.1093, 4.4847, 2.6769, 3.0704),
        (2.2257, 3.1015, 4.4832, 2.6792, 3.0152),
    ),
]:
    for (_r, _s), _beta, _index in zip(R_MINUS_S_SPREADS, _form, _true, strict=True):
        CASES[f"wu-r-minus-s-{_name}-{_r}-{_s}"] = Case(
            {"R": weibull(20, _r), "S": _law(10, _s)}, "R - S", _beta, 5e-4, ndtr(-_index)
        )

for _name, _stress, _rows in [
    ("A", 310.2, [(3.5, 3.3427, 0.03716), (4, 2.6239, 0.4102), (4.5, 2.0699, 1.881)]),
    ("A", 310.2, [(5, 1.5981, 5.477), (5.5, 1.1518, 12.49)]),
    (
        "B",
        414,
        [(3, 2.9402, 0.1452), (3.5, 1.9380, 2.435), (4, 1.1962, 11.17), (4.5, 0.6386, 25.85)],
    ),
    ("C", 551, [(2.25, 3.6997, 0.009601), (2.5, 2.9542, 0.1406), (2.75, 2.2565, 1.091)]),
    ("C", 551, [(3, 1.6175, 4.877), (3.25, 1.0473, 13.85)]),
]:
    for _row in _rows:
        CASES[f"wu-local-strain-{_name}-{_row[0]}"] = _local_strain(_stress, *_row)
