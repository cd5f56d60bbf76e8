"""The targets for rough solvers, on gmsh, CalculiX and OpenSees themselves."""

from benchmarks.auto import rough
from benchmarks.auto.trial import measure
from benchmarks.real import REAL, missing_for


def solve(name, seed):
    case = REAL[name].CASE
    return measure(case.problem(), {"g": case.true_pf}, seed)


def report(bench):
    cases = {}
    for name in bench.chosen(REAL):
        if missing := missing_for(name):
            print(f"{name} needs {' and '.join(missing)}: see benchmarks/real/__init__.py.\n")
            bench.judge(f"{name} is measured", "not installed", False)
        else:
            cases[name] = REAL[name].CASE
    rough.report(bench, cases, solve)
