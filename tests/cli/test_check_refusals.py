"""`prodaf check` refuses whatever `prodaf run` refuses before its first run."""

import pytest

from prodaf import InputError, load_study
from prodaf.study.checking import check_study

STUDY = """
[constants]
area = 2
[variables]
R = { distribution = "normal", mean = 10, std = 1 }
S = { distribution = "normal", mean = 10, std = 2 }
[models.m]
MODEL
[limit_states]
a = "R - stress"
b = "1.1 * R - stress"
[system]
failure = "a | b"
[design]
variables = { area = [1, 4] }
minimize = "area"
targets = { system = { beta = 3 } }
[analysis]
method = "form"
"""
MODELS = {
    "solver": 'adapter = "python"\nfunction = "m.py:f"\noutputs = ["stress"]',
    "formula": 'adapter = "formula"\noutputs.stress = "S / area"',
}
ON_A = {"design.targets": {"a": {"beta": 3}}}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("settings", "refusal"),
    [
        ({"design.strategy": "single_loop", "analysis.method": "auto"}, "is first-order"),
        ({"design.strategy": "sora"}, "only beta or Pf of single limit states"),
        ({**ON_A, "design.strategy": "sora", "analysis.method": "auto"}, "is first-order"),
        ({**ON_A, "design.allocation": "equal"}, "this needs a target"),
        ({"design.targets": {"a": {"beta": 3, "confidence": 0.9}}}, "uncertain"),
    ],
)
def test_a_design_is_refused_alike(tmp_path, model, settings, refusal):
    (tmp_path / "m.py").write_text("def f(S, area):\n    return S / area\n")
    (tmp_path / "study.toml").write_text(STUDY.replace("MODEL", MODELS[model]))
    study = load_study(tmp_path, overrides=settings)
    with pytest.raises(InputError, match=refusal) as by_check:
        check_study(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError) as by_run:
        study.run(tmp_path / "out")
    assert str(by_check.value) == str(by_run.value)
