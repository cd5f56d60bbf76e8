import io
import json
import re

import matplotlib as mpl
import numpy as np
import pytest
from scipy.special import ndtr

import prodaf
from prodaf.report.figures import figures, with_curves

NAME = r"$\bad^$ <g>"
VARIABLES = {"R": prodaf.Normal(mean=10, std=2), "Q": prodaf.Normal(mean=4, std=1)}
LINEAR = prodaf.Problem(variables=VARIABLES, limit_states={NAME: "R - Q"})
BETA = 6 / 5**0.5


def drawn(result):
    """Each chart's axes by key, once it has been rendered from strict JSON."""
    charts = list(figures(json.loads(json.dumps(result, allow_nan=False))))
    assert len({chart.name for chart in charts}) == len(charts)
    last = {chart.key: chart for chart in charts}
    for chart in last.values():
        chart.figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return {key: chart.figure.axes[0] for key, chart in last.items()}


def widths(axes):
    return [bar.get_width() for bar in axes.patches]


@pytest.fixture(scope="module")
def linear():
    return prodaf.analyze(LINEAR, prodaf.Form(), also=[prodaf.Sobol(samples=4096)])


def test_charts_of_a_linear_margin_show_the_closed_forms(linear):
    axes = drawn(with_curves(linear, LINEAR))
    assert widths(axes["importance"]) == pytest.approx([0.8, 0.2], abs=1e-4)
    assert widths(axes["design_point"]) == pytest.approx([-2.4, 1.2], abs=1e-3)
    assert widths(axes["sobol"]) == pytest.approx([0.8, 0.2] * 2, abs=0.02)
    changes = [0.2 / 5**0.5, -0.1 / 5**0.5, -0.08 * BETA, -0.02 * BETA]
    assert widths(axes["sensitivities"]) == pytest.approx(changes, rel=1e-2)
    x, p = axes["cdf"].lines[0].get_data()
    assert p == pytest.approx(ndtr((x - 6) / 5**0.5), abs=0.02)
    x, z = axes["probability_paper"].lines[0].get_data()
    assert z == pytest.approx((x - 6) / 5**0.5, abs=0.1)
    assert np.max(axes["pdf"].lines[0].get_ydata()) == pytest.approx((10 * np.pi) ** -0.5, rel=0.1)


def test_a_name_is_shown_as_typed(linear):
    stream = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        prodaf.plot(linear, "importance").savefig(stream, format="svg")
    assert r"$\bad^$ &lt;g&gt;</text>" in stream.getvalue()


def test_plot_finds_a_chart_or_says_which_there_are(linear):
    assert prodaf.plot(linear, "sobol", of=NAME)._repr_png_().startswith(b"\x89PNG")
    assert list(prodaf.plot(linear.to_dict())) == [c.name for c in figures(linear.to_dict())]
    twice = {"limit_states": dict.fromkeys("ab", linear[NAME].to_dict())}
    for arguments, message in [
        ((linear, "pareto"), "it has importance"),
        ((linear, "sobol", "other"), "no chart of 'other'"),
        ((twice, "importance"), "limit_states/b/importance"),
        (("result.json",), "should be a Result"),
    ]:
        with pytest.raises(prodaf.InputError, match=re.escape(message)):
            prodaf.plot(*arguments)


def test_only_the_likeliest_limit_states_get_curves():
    problem = LINEAR.replace(limit_states={"rare": "R", "likely": "R - Q"})
    curves = with_curves(prodaf.analyze(problem, prodaf.Form()), problem, most=1)["curves"]
    assert list(curves["limit_states"]) == ["likely"]


def test_a_hundred_variables_give_the_largest_fifteen_bars():
    shares = {f"x{i}": i / 5050 for i in range(1, 101)}
    axes = drawn({"limit_states": {"g": {"importance": shares}}})["importance"]
    assert widths(axes) == [i / 5050 for i in range(100, 85, -1)]
    assert "15 of 100" in axes.get_xlabel()


def test_the_course_of_the_surrogate_methods():
    model = prodaf.PythonModel(function=lambda Q: Q + 0.01 * Q**2, outputs=["s"])
    problem = prodaf.Problem(variables=VARIABLES, models={"m": model}, limit_states={"g": "R - s"})
    result = prodaf.analyze(problem, [prodaf.Auto(), prodaf.Arsm()])
    axes = drawn(result.to_dict())
    assert axes["convergence"].lines[-1].get_ydata()[-1] == result.pf
    observed, predicted = axes["surrogate_fit/s"].lines[1].get_data()
    assert predicted == pytest.approx(observed, abs=0.5)
    assert axes["trust_region"].lines[0].get_ydata()[-1] == pytest.approx(result.beta, abs=0.05)


def test_a_design_curve_shows_the_closed_form():
    problem = LINEAR.replace(constants={"a": 1, "b": 0}, limit_states={"g": "R - Q + a - b"})
    solve = prodaf.Solve(parameter="a", bounds=(-5, 9), beta=3, sweep={"b": [2, 0, 1]})
    axes = drawn(prodaf.analyze(problem, prodaf.Form(), also=[solve]).to_dict())
    b, a = axes["design_curve"].lines[0].get_data()
    assert list(b) == [0, 1, 2]
    assert a == pytest.approx(3 * 5**0.5 - 6 + b, abs=0.03)


def test_system_shares_and_confidence():
    variables = {**VARIABLES, "R": prodaf.Normal(mean=10, std=2, sample_size=20)}
    problem = prodaf.Problem(variables=variables, limit_states={"a": "R - 6", "b": "6 - Q"})
    also = [prodaf.System(failure="a | b"), prodaf.Confidence()]
    result = prodaf.analyze(problem, prodaf.Form(), also=also)
    axes = drawn(result.to_dict())
    assert widths(axes["shares"]) == pytest.approx([1 / (2 - ndtr(-2))] * 2, rel=0.05)
    assert axes["confidence"].lines[1].get_xdata()[0] == result.system.confidence.beta_lower


def test_sequences_share_the_branches_that_they_start_with():
    orders = {"ab": 3e-3, "c": 2e-3, "acdefgh": 1e-3}
    sequences = [{"order": list(order), "probability": p} for order, p in orders.items()]
    axes = drawn({"limit_states": {}, "progressive": {"sequences": sequences}})["failure_tree"]
    texts = "|".join(text.get_text() for text in axes.texts)
    assert texts == "intact|a|b|3.00e-03|c|d|e|3 more|1.00e-03|c|2.00e-03"


def test_designs_that_fall_short_are_crossed():
    history = [{"objective": 8, "slacks": {"g": -1}}, {"objective": 9, "slacks": {"g": 0}}]
    axes = drawn({"limit_states": {}, "design": {"history": history}})
    assert axes["design_history"].lines[2].get_xydata().tolist() == [[1, 8]]
    points = [{"objective": n, "against": 10.0**-n, "converged": n < 3} for n in (1, 2, 3)]
    front = {"against": "pf", "of": "g", "points": points, "chosen": 1}
    *_, crossed, ringed = drawn({"limit_states": {}, "design": {"pareto": front}})["pareto"].lines
    assert (crossed.get_xdata()[0], ringed.get_xdata()[0]) == (3, 2)


@pytest.mark.parametrize("pf", [None, 0.0])
@pytest.mark.parametrize("interval", [None, [0, 1e-9]])
def test_a_result_without_a_failure_is_still_drawn(pf, interval):
    history = [{"solver_runs": runs, "pf": pf, "pf_interval": interval} for runs in (5, 6)]
    answer = {"importance": None, "diagnostics": {"history": history}}
    axes = drawn({"limit_states": {"g": answer}})
    assert list(axes) == ["convergence"]
    assert axes["convergence"].texts[0].get_text() == "no estimate above zero"
