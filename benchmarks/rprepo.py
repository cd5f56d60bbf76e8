"""The black-box reliability problems of TNO's RPrepo (Rozsas and Slobbe 2019), as collected by
otbenchmark. Each Pf is recomputed: in closed form, by one-dimensional quadrature of an exact
conditional probability, or by conditional sampling with a coefficient of variation under 0.1%.
"""

import prodaf
from tests.reference_cases import Case, gumbel, lognormal, normal


def numbered(*laws: prodaf.Distribution) -> dict[str, prodaf.Distribution]:
    return {f"x{index}": law for index, law in enumerate(laws, 1)}


def total(term: str, first: int, last: int) -> str:
    return "(" + " + ".join(term.format(index) for index in range(first, last + 1)) + ")"


STANDARD = normal(0, 1)
PLANE = numbered(STANDARD, STANDARD)

RPREPO = {
    "RP8": Case(
        numbered(
            lognormal(120, 12),
            lognormal(120, 12),
            lognormal(120, 12),
            lognormal(120, 12),
            lognormal(50, 10),
            lognormal(40, 8),
        ),
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        true_pf=0.000789849,
    ),
    "RP14": Case(
        numbered(
            prodaf.Uniform(lower=70, upper=80),
            normal(39, 0.1),
            gumbel(1500, 350),
            normal(400, 0.1),
            normal(250000, 35000),
        ),
        "x1 - 32/(pi*x2**3)*sqrt(x3**2*x4**2/16 + x5**2)",
        true_pf=0.000773335,
    ),
    "RP22": Case(PLANE, "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)**2", true_pf=0.00420731),
    "RP24": Case(
        numbered(*[normal(10, 3)] * 2),
        "2.5 - 0.2357*(x1 - x2) + 0.00463*(x1 + x2 - 20)**4",
        true_pf=0.00285995,
    ),
    "RP25": Case(PLANE, "max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)", true_pf=4.14857e-05),
    "RP28": Case(
        numbered(normal(78064, 11710), normal(0.0104, 0.00156)),
        "x1*x2 - 146.14",
        true_pf=1.45329e-07,
    ),
    "RP31": Case(PLANE, "2 - x2 + 256*x1**4", true_pf=0.00322668),
    "RP33": Case(
        numbered(*[STANDARD] * 3), "min(-x1 - x2 - x3 + 3*sqrt(3), -x3 + 3)", true_pf=0.0025756
    ),
    "RP35": Case(
        PLANE, "min(2 - x2 + exp(-0.1*x1**2) + (0.2*x1)**4, 4.5 - x1*x2)", true_pf=0.00347895
    ),
    "RP38": Case(
        numbered(
            normal(350, 35),
            normal(50.8, 5.08),
            normal(3.81, 0.381),
            normal(173, 17.3),
            normal(9.38, 0.938),
            normal(33.1, 3.31),
            normal(0.036, 0.0036),
        ),
        "155900 - x1*x2**3/(2*x3**3)*((x4**2 - 4*x5*x6*x7**2 + x4*(x6 + 4*x5 + "
        "2*x6*x7))/(x4*x5*(x4 + x6 + 2*x6*x7)))",
        true_pf=0.00804978,
    ),
    "RP53": Case(
        numbered(normal(1.5, 1), normal(2.5, 1)),
        "sin(5*x1/2) + 2 - (x1**2 + 4)*(x2 - 1)/20",
        true_pf=0.0313205,
    ),
    "RP54": Case(
        numbered(*[prodaf.Exponential(mean=1)] * 20),
        total("x{}", 1, 20) + " - 8.951",
        true_pf=0.000990603,
    ),
    "RP55": Case(
        numbered(*[prodaf.Uniform(lower=-1, upper=1)] * 2),
        "min(0.2 + 0.6*(x1 - x2)**4 - (x1 - x2)/sqrt(2), 0.2 + 0.6*(x1 - x2)**4 + (x1 - "
        "x2)/sqrt(2), (x1 - x2) + 5/sqrt(2) - 2.2, (x2 - x1) + 5/sqrt(2) - 2.2)",
        true_pf=0.560014,
    ),
    "RP57": Case(
        PLANE,
        "min(max(-x1**2 + x2**3 + 3, 2 - x1 - 8*x2), (x1 + 3)**2 + (x2 + 3)**2 - 4)",
        true_pf=0.0282375,
    ),
    "RP60": Case(
        numbered(
            lognormal(2200, 220),
            lognormal(2100, 210),
            lognormal(2300, 230),
            lognormal(2000, 200),
            lognormal(1200, 480),
        ),
        "min(x1 - x5, max(min(x2 - x5/2, x3 - x5/2, x4 - x5/2), max(x4 - x5, min(x2 - x5, x3 - "
        "x5))))",
        true_pf=0.0448397,
    ),
    "RP63": Case(
        numbered(*[STANDARD] * 100),
        "0.1 * " + total("x{}**2", 2, 100) + " - 4.5 - x1",
        true_pf=0.000376944,
    ),
    "RP75": Case(PLANE, "3 - x1*x2", true_pf=0.0098193),
    "RP77": Case(
        numbered(normal(10, 0.5), STANDARD, normal(4, 1)),
        "where(x3 <= 5, x1 - x2 - x3, x3 - x2)",
        true_pf=2.69086e-07,
    ),
    "RP89": Case(PLANE, "min(-x1**2 - x2 + 8, -x1/5 - x2 + 6)", true_pf=0.00547128),
    "RP91": Case(
        numbered(
            normal(0.07433, 0.005),
            normal(0.1, 0.01),
            normal(13, 60),
            normal(4751, 48),
            normal(-684, 11),
        ),
        "min(0.847 + 0.96*x2 + 0.986*x3 - 0.216*x4 + 0.077*x2**2 + 0.11*x3**2 + (7/378)*x4**2 -"
        " x3*x2 - 0.106*x2*x4 - 0.11*x3*x4, 84000*x1/sqrt(x3**2 + x4**2 - x3*x4 + 3*x5**2) - 1,"
        " 84000*x1/abs(x4) - 1)",
        true_pf=0.000700254,
    ),
    "RP107": Case(
        numbered(*[STANDARD] * 10), "5 * sqrt(10) - " + total("x{}", 1, 10), true_pf=2.86652e-07
    ),
    "RP110": Case(
        PLANE,
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        true_pf=3.19579e-05,
    ),
    "RP111": Case(PLANE, "12.5 - abs(x1*x2)", true_pf=8.03509e-07),
    "four-branch": Case(
        PLANE,
        "min(3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2), 3 + 0.1*(x1 - x2)**2 + (x1 + "
        "x2)/sqrt(2), x1 - x2 + 7/sqrt(2), x2 - x1 + 7/sqrt(2))",
        true_pf=0.0022228,
    ),
    "R-S": Case({"R": normal(4, 1), "S": normal(2, 1)}, "R - S", true_pf=0.0786496),
    "axial-beam": Case(
        {"R": lognormal(300, 30), "F": normal(75000, 5000)}, "R - F/(pi*100)", true_pf=0.0291982
    ),
}
