import io
import unicodedata
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

import prodaf
from prodaf.execution import Progress
from prodaf.report.escaping import one_line
from prodaf.report.progress import PlainProgress
from prodaf.report.summary import summary
from prodaf.results import SolverRuns


def summarise(method, limit_states, title=""):
    variables = {
        "R": prodaf.Normal(mean=25, std=3),
        "S": prodaf.Normal(mean=10, cov=0.4),
        "spare": prodaf.Normal(mean=1, std=1),
    }
    problem = prodaf.Problem(title=title, variables=variables, limit_states=limit_states)
    text = summary(prodaf.analyze(problem, method), Path("out/result.json"))
    return [" ".join(line.split()) for line in text.split("\n")]


def test_the_summary_has_the_answer_and_what_it_rests_on():
    lines = summarise(prodaf.Sorm(), {"yield": "R - S"})
    assert {
        "S normal 10 4",
        "Limit state yield: converged (sorm)",
        "Pf = 1.350e-03 beta = 3.0000",
        "form 1.350e-03 3.0000 -",
        "S 19.6 64.0%",
        "R 19.6 36.0%",
        "Warning: no limit state depends on spare",
        "Solver runs: 0 (0 new, 0 reused, 0 failed)",
        "Result: out/result.json",
    } <= set(lines)


def test_the_summary_of_a_sample_without_failures_gives_its_interval():
    lines = summarise(prodaf.MonteCarlo(samples=100), {"g": "100 - S"})
    assert "Limit state g: NOT CONVERGED (monte_carlo)" in lines
    assert f"95% interval of Pf: 0 to {1 - 0.025**0.01:.3e}" in lines


def test_users_text_stays_text():
    lines = summarise(prodaf.Form(), {"[/b]\x07": "R - S"}, "[red]:smile:\x1b[2J\nResult: x")
    assert lines[0] == r"[red]:smile:\x1b[2J\nResult: x"
    assert r"Limit state [/b]\x07: converged (form)" in lines


@given(st.text(st.characters(categories=["Cc", "Cs", "L"])))
def test_no_control_character_reaches_the_terminal(text):
    assert not {"Cc", "Cs"} & set(map(unicodedata.category, one_line(text)))


def test_a_log_gets_few_progress_lines():
    log, seconds = io.StringIO(), iter(range(3601))
    show = PlainProgress(log, clock=lambda: next(seconds))
    for count in range(3600):
        show(Progress(model="fe", finished=count, wanted=3600, solver_runs=SolverRuns(new=count)))
    lines = log.getvalue().splitlines()
    assert lines[1] == "fe: batch 5/3600; runs: 5 new, 0 reused, 0 failed"
    assert 12 <= len(lines) <= 20


def test_a_log_is_not_flooded_by_rounds_of_one_run():
    log, seconds = io.StringIO(), iter(range(601))
    show = PlainProgress(log, clock=lambda: next(seconds))
    for count in range(300):
        for done in (0, 1):
            runs = SolverRuns(new=count + done)
            show(Progress(model="fe", finished=done, wanted=1, solver_runs=runs))
    lines = log.getvalue().splitlines()
    assert lines[1] == "fe: runs: 3 new, 0 reused, 0 failed"
    assert len(lines) < 10


def test_the_summary_lists_each_of_several_design_points():
    lines = summarise(prodaf.Auto(), {"g": "min(22 - S, S + 2.4)"})
    assert {
        "variable design point 1 importance design point 2 importance",
        "S 22 100.0% -2.4 100.0%",
        "(beta) 3.0000 3.1000",
    } <= set(lines)
