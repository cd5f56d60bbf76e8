import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.adapters import RunFailure, Template
from prodaf.errors import InputError


@settings(derandomize=True, deadline=None)
@given(st.floats(min_value=-1e308, max_value=1e308))
def test_default_format_has_13_digits_in_20_characters(value):
    text = Template("{{ x }}").render({"x": value})
    assert len(text) <= 20
    assert math.isclose(float(text), value, rel_tol=5.1e-13)


def test_names_formulas_and_formats():
    template = Template('{{X1:.1f}} {{ X10:8.2e }} X1 {{ 2 * n:3d }} {{ "{{" }}X1}}')
    assert template.names == ("X1", "X10", "n")
    assert template.render({"X1": 1, "X10": 10, "n": 4.0}) == "1.0 1.00e+01 X1   8 {{X1}}"


def test_braces_of_json_are_left_alone():
    text = Template('{"a":{"b":{{ x }}}}').render({"x": 2})
    assert json.loads(text) == {"a": {"b": 2}}


@pytest.mark.parametrize(
    ("text", "x"), [("{{ x }}", math.inf), ("{{ log(x) }}", -1), ("{{ x:d }}", 2.5)]
)
def test_unfit_values_never_reach_a_solver(text, x):
    with pytest.raises(RunFailure):
        Template(text).render({"x": x})


@pytest.mark.parametrize("bad", ["{{ x }", "{{ }}", "{{ x:%.3f }}", "{{ x:s }}", "{{ x^2 }}"])
def test_bad_placeholder_names_its_line(bad):
    with pytest.raises(InputError, match="line 2"):
        Template(f"{{{{ ok }}}}\n{bad}\n{{{{ ok }}}}")
