import json
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import prodaf
from prodaf import Conditional, Copula, Correlation, InputError
from prodaf.variables import JointDistribution, make_distribution, student
from tests.intervals import agrees

NORMAL = prodaf.Normal(mean=0, std=1)
SKEWED = prodaf.Lognormal(mean=1, cov=0.5)
HEIGHT = prodaf.Weibull(shape=1.5, scale=2.8)
PERIOD = Conditional("lognormal", median="3 + 1.2 * sqrt(H)", cov="0.1")


def t_copula(names, degrees=4):
    return Copula(between=tuple(names), family="t", degrees_of_freedom=degrees)


def pair(names, value, kind="kendall"):
    return Correlation(between=tuple(names), value=value, kind=kind)


def sobol(size, power=14):
    return special.ndtri(stats.qmc.Sobol(size, seed=1).random_base2(power))


@pytest.mark.parametrize("copulas", [[], [t_copula("ab", 1)], [t_copula("ab")]])
@pytest.mark.parametrize(
    ("kind", "value"), [("pearson", 0.6), ("pearson", 0), ("spearman", -0.5), ("kendall", 0.4)]
)
def test_the_stated_correlation_holds(copulas, kind, value):
    laws = {"a": SKEWED, "b": prodaf.Gumbel(mean=3, std=1)}
    x = JointDistribution(laws, [pair("ab", value, kind)], copulas).to_physical(sobol(2))
    measure = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    assert measure[kind](x["a"], x["b"])[0] == pytest.approx(value, abs=4e-3)


@pytest.mark.parametrize("degrees", [1, 2.5, 30, 400])
def test_student_quantiles_keep_their_digits(degrees):
    z = -np.array([1e-4, 0.5, 2, 5, 8, 12, 20, 36])
    t = student.t_from_score(degrees, z)
    with mpmath.workdps(40):
        for score, value in zip(z, map(mpmath.mpf, t), strict=True):
            tail = mpmath.betainc(degrees / 2, 0.5, 0, degrees / (degrees + value**2), True) / 2
            assert float(tail / mpmath.ncdf(score)) == pytest.approx(1, rel=1e-10)
    assert student.score_from_t(degrees, t) == pytest.approx(z, rel=1e-11)


def test_the_t_copula_is_the_multivariate_t_far_into_the_tail():
    rho, laws = math.sin(0.2 * math.pi), dict.fromkeys("ab", NORMAL)
    joint = JointDistribution(laws, [pair("ab", 0.4)], [t_copula("ab", 2)])
    x = {"a": np.array([-3.0, -9, -20]), "b": np.array([-3.0, -9.1, -20])}
    p, q = special.ndtr(x["a"]), special.ndtr(x["b"])
    a, b = ((2 * r - 1) / np.sqrt(2 * r * (1 - r)) for r in (p, q))
    exact = stats.t.cdf((b - rho * a) / np.sqrt((2 + a**2) * (1 - rho**2) / 3), 3)
    assert special.ndtr(joint.to_standard(x)[:, 1]) == pytest.approx(exact, rel=1e-10)


STATED = [
    ("normal", {"median": "H", "cov": 0.1}),
    ("normal", {"mean": "H", "std": 1, "lower": "H / 2", "upper": 9}),
    *[
        (name, parameters)
        for name in ("lognormal", "weibull", "frechet", "gamma", "gumbel", "gumbel_min", "rayleigh")
        for parameters in ({"mean": "H", "std": 0.4}, {"median": "H", "cov": "0.1 * H"})
    ],
    *[(name, {"median": 3, "std": "H / 4"}) for name in ("lognormal", "weibull", "gamma")],
    ("lognormal", {"log_mean": "H", "log_std": "1 / H", "location": "-H"}),
    ("weibull", {"shape": "H", "scale": 2, "upper": "2 * H"}),
    ("exponential", {"nominal": "H", "bias": 1.1}),
    ("uniform", {"lower": 0, "upper": "H"}),
    ("triangular", {"lower": 0, "mode": "H", "upper": 4}),
    ("triangular", {"mean": "H", "cov": 0.1}),
    ("beta", {"mean": "H", "std": 0.5, "upper": 5}),
    ("johnson_su", {"gamma": "H", "delta": 2, "mean": 1, "std": "H"}),
    ("johnson_sb", {"gamma": 1, "delta": "H", "lower": 0, "upper": "H"}),
    ("genextreme", {"c": -0.1, "mean": "H", "cov": 0.2}),
    ("lognormal", {"median": "H", "cov": 0.1, "location": 0.5}),
]


@pytest.mark.parametrize(("name", "parameters"), STATED)
def test_a_conditional_law_is_the_ordinary_one_at_each_point(name, parameters):
    law = Conditional(name, **parameters)
    joint = JointDistribution({"T": law, "H": prodaf.Uniform(lower=1, upper=3)})
    u = np.array([[-4.0, -1], [0.3, 0], [4.5, 2]])
    x = joint.to_physical(u)
    for row, height in enumerate(x["H"]):
        values = {key: float(value) for key, value in law.values({"H": height}).items()}
        exact = make_distribution(name, **values).from_standard(u[row, 0])
        assert x["T"][row] == pytest.approx(exact, rel=1e-8)
        assert joint.to_physical(u[[row]])["T"][0] == x["T"][row]
    assert joint.to_standard(x) == pytest.approx(u, abs=1e-6)


MIXED = JointDistribution(
    {"T": PERIOD, "a": NORMAL, "H": HEIGHT, "b": SKEWED, "c": NORMAL, "d": SKEWED, "e": NORMAL},
    [pair("aH", 0.3), pair("Hb", -0.2), pair("cd", 0.4, "spearman"), pair("de", 0.3, "pearson")],
    [t_copula("aHb")],
)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sets(st.sampled_from(MIXED.names), min_size=1))
def test_subsets_project_and_lift_the_same_physical_points(names):
    part, u = MIXED.subset(names), 1.5 * sobol(7, 3)
    assert set(part.names) == names | ({"H"} if "T" in names else set())
    assert set(part.requested) == names
    own, whole = MIXED.project(u, part), MIXED.to_physical(u)
    for name, column in part.to_physical(own).items():
        assert column == pytest.approx(whole[name], rel=1e-9)
    lifted = MIXED.lift(own, part, u[0])
    assert MIXED.project(lifted, part) == pytest.approx(own, abs=1e-8)
    assert lifted[0] == pytest.approx(u[0], abs=1e-8)
    assert MIXED.to_standard(whole) == pytest.approx(u, abs=1e-8)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_moments_of_a_conditional_variable(count):
    parents = dict.fromkeys("abcd"[:count], prodaf.Normal(mean=1, std=1))
    child = Conditional("normal", mean=" + ".join(parents), std=1)
    law = pickle.loads(pickle.dumps(JointDistribution({**parents, "y": child}))).marginals["y"]
    assert (law.mean, law.std) == pytest.approx((count, math.sqrt(count + 1)), rel=1e-3)
    assert law.to_standard(count + 2 * law.std) == pytest.approx(2, abs=0.01)


def test_an_infinite_moment_is_not_echoed_as_a_number():
    child = Conditional("frechet", shape=1.8, scale="1 + H")
    assert JointDistribution({"H": HEIGHT, "y": child}).marginals["y"].describe()["std"] is None


def with_model(variables, function, g, **dependence):
    models = {"m": prodaf.PythonModel(function=function, outputs=["s"], vectorized=True)}
    return prodaf.Problem(variables=variables, models=models, limit_states={"g": g}, **dependence)


def waves():
    def given_height(h):
        z = math.log(7.5 / (3 + 1.2 * math.sqrt(h))) / math.sqrt(math.log(1.01))
        return special.ndtr(-z) * stats.weibull_min.pdf(h, 1.5, scale=2.8)

    problem = with_model({"H": HEIGHT, "T": PERIOD}, lambda T: T**2, "56.25 - s")
    return problem, integrate.quad(given_height, 0, 40)[0]


def ranks():
    laws = dict.fromkeys("ab", NORMAL)
    correlations = [pair("ab", 0.5, "spearman")]
    problem = with_model(laws, lambda b: 2 * b, "7 - a - s", correlations=correlations)
    return problem, special.ndtr(-7 / math.sqrt(5 + 8 * math.sin(math.pi / 12)))


def student_sum():
    """The model reads the copula's second variable, so its own space is a curved part of u."""
    laws = dict.fromkeys("ab", NORMAL)
    dependence = {"correlations": [pair("ab", 1 / 3)], "copulas": [t_copula("ab", 5)]}
    problem = with_model(laws, lambda b: 2 * b, "7 - a - s", **dependence)
    a = np.linspace(-7, 7, 281)
    first, second = (-special.stdtrit(5, special.ndtr(-z)) for z in (a, (7 - a) / 2))
    beyond = stats.t.sf((second - first / 2) / np.sqrt((5 + first**2) * 0.75 / 6), 6)
    return problem, integrate.trapezoid(beyond * stats.norm.pdf(a), a)


@pytest.mark.parametrize("case", [waves, ranks, student_sum])
def test_every_method_meets_the_true_probability(case, tmp_path):
    problem, exact = case()
    form = prodaf.analyze(problem, prodaf.Form())
    assert form.converged and not form.warnings
    assert form.pf == pytest.approx(exact, rel=0.25)
    assert prodaf.analyze(problem, prodaf.Sorm()).pf == pytest.approx(exact, rel=0.06)
    arsm = prodaf.analyze(problem, prodaf.Arsm(samples=4000))
    assert arsm.converged and arsm.beta == pytest.approx(form.beta, abs=0.01)
    assert agrees(prodaf.analyze(problem, prodaf.MonteCarlo(samples=200_000)), exact)
    auto = prodaf.analyze(problem)
    assert auto.converged and auto.pf == pytest.approx(exact, rel=0.1)
    auto.surrogate.save(tmp_path / "s.json")
    loaded = prodaf.Surrogate.load(tmp_path / "s.json")
    at = form.limit_states["g"].design_point
    assert loaded(**at)["s"] == pytest.approx(auto.surrogate(**at)["s"], rel=1e-9)
    assert loaded(**at)["s"] == pytest.approx(56.25 if "T" in at else 2 * at["b"], rel=0.02)


def test_hohenbichler_and_rackwitz():
    """F(x2 | x1) = 1 - (1 + x2) exp(-(1 + x1) x2), as the lesser of two independent variables.

    The factors exp(-x1 x2) and (1 + x2) exp(-x2) are an exponential and a gamma survival function.
    """
    variables = {
        "x1": prodaf.Exponential(mean=1),
        "e": Conditional("exponential", scale="1 / x1"),
        "k": prodaf.Gamma(shape=2, scale=1),
    }

    def given_first(x1):
        x2 = (18 - 3 * x1) / 2
        return (1 + x2) * math.exp(-x1 - (1 + x1) * x2)

    exact = integrate.quad(given_first, 0, 6)[0] + math.exp(-6)
    problem = prodaf.Problem(variables=variables, limit_states={"g": "18 - 3*x1 - 2*min(e, k)"})
    assert agrees(prodaf.analyze(problem, prodaf.MonteCarlo(samples=1_600_000)), exact)


STUDY = """
[constants]
k = 1.2
[variables]
H = { distribution = "weibull", shape = 1.5, scale = 2.8 }
W = { distribution = "gumbel", mean = 20, std = 3 }
T = { distribution = "lognormal", median = "3 + k * sqrt(H)", cov = "0.1" }
[[correlations]]
between = ["H", "W"]
value = 0.5
kind = "kendall"
[[copulas]]
between = ["H", "W"]
family = "t"
degrees_of_freedom = 4
[limit_states]
g = "9 - T - W / 20"
"""


def load(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return prodaf.load_study(tmp_path / "study.toml").problem


def test_a_study_file_and_replace(tmp_path):
    problem = load(tmp_path, STUDY)
    root = math.sqrt(2.8) * math.gamma(1 + 1 / 3)
    echoed = json.loads(json.dumps(prodaf.analyze(problem, prodaf.Form()).variables["T"]))
    assert echoed["mean"] == pytest.approx((3 + 1.2 * root) * math.sqrt(1.01), rel=1e-9)
    changed = problem.replace(constants={"k": 2})
    assert changed.variables["T"].mean == pytest.approx((3 + 2 * root) * math.sqrt(1.01), rel=1e-9)
    assert repr(changed.space) == repr(problem.space) and changed.space.copulas


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scale = 2.8", 'scale = "T"', "in a loop"),
        ("sqrt(H)", "sqrt(T)", "T -> T"),
        ("sqrt(H)", "sqrt(H + Q)", "'Q' is not a variable"),
        ("sqrt(H)", "sqrt(9 - H)", r"T\.median: impossible where H = 9"),
        ('"0.1"', '"0.1 - H / 100"', r"T\.cov: impossible where H = 10.*greater than 0"),
        ("cov =", "cv =", "did you mean 'cov'"),
        ('"W"]\nvalue', '"T"]\nvalue', "'T' is conditional"),
        ('"W"]\nfamily', '"V"]\nfamily', "unknown variable 'V'"),
        ("degrees_of_freedom = 4", "", "required for a t copula"),
        ("freedom = 4", "freedom = 0", "greater than or equal to 1"),
        ('"kendall"', '"rank"', "'spearman'"),
    ],
)
def test_bad_dependence_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("correlations", "copulas", "words"),
    [
        ([pair("ac", 0.3)], [t_copula("ab")], "not in the same copula"),
        ([], [t_copula("ab"), t_copula("bc")], "already in another"),
        ([pair("ab", 0.6), pair("bc", 0.6)], [], "not positive definite"),
        ([pair("ab", -0.9, "pearson")], [t_copula("ab")], "allow only"),
    ],
)
def test_impossible_dependence_is_refused(correlations, copulas, words):
    with pytest.raises(InputError, match=words):
        JointDistribution(dict.fromkeys("abc", SKEWED), correlations, copulas)
