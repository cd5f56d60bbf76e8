import ast
import pickle
import re

import prodaf
from prodaf.findings import Finding, reworded
from prodaf.results import Section, plain_data
from tests.cli_support import ROOT


def codes_in_source():
    for path in (*ROOT.glob("prodaf/**/*.py"), *ROOT.glob("adapters/**/*.py")):
        if "Finding(" in (source := path.read_text("utf-8")):
            for node in ast.walk(ast.parse(source)):
                is_finding = isinstance(node, ast.Call) and ast.unparse(node.func) == "Finding"
                if is_finding and isinstance(node.args[0], ast.Constant):
                    yield node.args[0].value


def test_the_manual_lists_each_code_once_and_no_other():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/warnings.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({*codes_in_source(), "other"})


def test_a_result_has_the_code_and_data_beside_each_sentence():
    variables = {name: prodaf.Normal(mean=0, std=1) for name in ("a", "spare")}
    problem = prodaf.Problem(variables=variables, limit_states={"g": "9 - a"})
    data = prodaf.analyze(problem, [prodaf.Form(), prodaf.MonteCarlo(samples=100)]).to_dict()
    assert data["warnings"] == ["no limit state depends on spare"]
    assert data["findings"] == [{"code": "unused_variables", "data": {"variables": ["spare"]}}]
    assert data["limit_states"]["g"]["findings"] == [
        {"code": "compared_method", "data": {"method": "monte_carlo", "codes": ["few_failures"]}}
    ]


def test_rewording_and_pickling_keep_the_code_and_a_plain_sentence_is_other():
    finding = Finding("wide_interval", "too wide", reach=float("inf"))
    warnings = (reworded(finding, f"g: {finding}", of="g"), "plain", reworded("plain", "m: plain"))
    data = plain_data(pickle.loads(pickle.dumps(Section(converged=True, warnings=warnings))))
    assert data["warnings"] == ["g: too wide", "plain", "m: plain"]
    assert data["findings"] == [
        {"code": "wide_interval", "data": {"reach": None, "of": "g"}},
        *[{"code": "other", "data": {}}] * 2,
    ]
