"""What a solver that reads by columns, or by separators, gets from a template."""

import json
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.adapters import RunFailure, Template

VALUES = st.builds(
    lambda sign, digits, power: sign * digits * 10.0**power,
    st.sampled_from([1, -1]),
    st.floats(1, 10),
    st.integers(-15, 15) | st.integers(-300, 300),
)


def as_nastran_reads(field):
    found = re.fullmatch(r" *(-?(?:\d+\.\d*|\.\d+))(?:e?([+-]?\d+))?", field)
    return float(f"{found[1]}e{found[2] or 0}")


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("{{ x:10.4e }}{{ x:10.4e }}", 41234.5678, "4.1235e+04" * 2),
        ("{{ x:10.4e }}{{ x:10.4e }}", -41234.5678, "-41234.568" * 2),
        ("{{ x:10.4E }}", -4.12345e-7, "-4.1234E-7"),
        ("MAT1    1       {{ x:8.3e }}        .3", 2.1e11, "MAT1    1         2.1e11        .3"),
        ("{{ x:8.3f }}1.0", 210123.4, "210123.41.0"),
        ("{{ x:8.6f }}", 7.85e-9, " 7.85e-9"),
        ("{{ x:8.6f }}", 7.85e-6, " 7.85e-6"),
        ("{{ x:8.6f }}", 0.0, "0.000000"),
        ("{{ x:8.2f }}", 0.123, "    0.12"),
        ("{{ x:.6f }}", 7.85e-9, " 7.85e-9"),
        ("rho={{ x:.2f }}", 7.85e-9, "rho=7.850000000000e-09"),
        ("rho={{ x:.6f }}", 1.4e-6, "rho=  1.4e-6"),
        ("t={{ x:.4f }}", 0.00523, "t=0.0052"),
        ("{{ x:8.6f }}", -1.234e-10, "-.123e-9"),
        ("{{ x:6.2f }}\n{{ 1:d }}", 212345.6, "212345.60\n1"),
        ("{{ x:10.4e }}\n{{ 1:d }}", -41234.5678, "-41234.568\n1"),
        ("{{ x:.0f }}", 0.3, "0"),
        ("{{ x:10.4e }} {{ x:10.4e }}", -41234.5678, "-41234.568 -41234.568"),
        ("{{ x:nastran8 }}", 7.85e-9, "  7.85-9"),
        ("{{ x:nastran8 }}", 2.123456e11, "212.35+9"),
        ("{{ x:nastran8 }}", -0.0987654321, "-.098765"),
        ("{{ x:nastran8 }}", 9999999.9, "    1.+7"),
        ("{{ x:nastran8 }}", 0, "     0.0"),
        ("{{ x:nastran16 }}", 1 / 3, ".333333333333333"),
        ("{{ x:dyna10 }}", -1.23456789e-7, "-1.2346e-7"),
    ],
)
def test_fields(text, x, expected):
    assert Template(text).render({"x": x}) == expected


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("1, @, 0.3", "10.4e"),
        ("E = @", "6.3f"),
        ('{"E": @}', "8.2f"),
        ("<E>@</E>", "8.2f"),
        ("@", "1.6e"),
        ("node 1 @ 0.0", "6.3f"),
        ("load 1 @", "3d"),
        ("case@.txt", "02d"),
    ],
)
def test_in_a_free_format_deck_a_width_is_a_minimum(text, spec):
    template = Template(text.replace("@", "{{ x:" + spec + " }}"))
    assert template.render({"x": -2101234}) == text.replace("@", format(-2101234, spec))
    assert not template.adjusts({"x": -2101234})


@pytest.mark.parametrize(
    ("placeholder", "x"),
    [("{{ x:5d }}", 123456), ("{{ x:6.1f }}", -1234567.8), ("{{ x:5.2f }}", -1.234e-12)],
)
@pytest.mark.parametrize("line", ["@", "@@", "title, with a comma\r\n@   1.0\r\n"])
def test_a_value_that_cannot_fit_names_its_placeholder(line, placeholder, x):
    template = Template(line.replace("@", placeholder))
    with pytest.raises(RunFailure, match=re.escape(placeholder) + ".*does not fit"):
        template.render({"x": x})
    assert template.adjusts({"x": x})


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("{{ x:8.6f }}", -1.05e-12),  # -1.e-12 is 5% off
        ("rho {{ x:8.6f }} 1.0", -1.05e-12),
        ("{{ x:6.2f }}\n{{ 1:d }}\n{{ 1:5d }}{{ 1:5d }}", 212345.6),
    ],
)
def test_too_few_digits_are_refused_where_the_deck_may_be_fixed(text, x):
    with pytest.raises(RunFailure, match="does not fit"):
        Template(text).render({"x": x})


@given(VALUES | st.sampled_from([1e-9, 1.4e-4, 0.00123]), st.sampled_from(["6.4f", "8.6f", ".6f"]))
def test_a_respelt_value_is_still_json(x, spec):
    written = json.loads(Template('{"x": {{ x:' + spec + " }} }").render({"x": x}))["x"]
    assert written == pytest.approx(x, rel=0.05, abs=0)


@settings(max_examples=300)
@given(VALUES, st.integers(5, 20), st.integers(0, 12), st.sampled_from("eEfg"))
def test_a_card_keeps_its_columns_and_its_values_or_is_refused(x, width, precision, kind):
    spec = f"{width}.{precision}{kind}"
    template = Template(("{{ x:" + spec + " }}") * 2)
    try:
        card = template.render({"x": x})
    except RunFailure:
        assert width < 11  # which holds four digits of anything: -1.234e-300
        return
    assert len(card) == 2 * width
    typed, written = format(x, spec), float(card[width:])
    assert written != 0
    assert template.adjusts({"x": x}) == (card[width:] != typed)
    if card[width:] != typed:
        assert "." in card[width:]
        assert abs(written - x) <= max(abs(float(typed) - x), 5e-4 * abs(x), last_digit(typed))


def last_digit(text):
    return 0.5 * 10.0 ** Decimal(text.strip()).as_tuple().exponent


@settings(max_examples=200)
@given(VALUES, st.sampled_from([("nastran8", 8, ""), ("nastran16", 16, ""), ("dyna10", 10, "e")]))
def test_named_formats_waste_no_digit(x, named):
    name, width, letter = named
    field = Template("{{ x:" + name + " }}").render({"x": x})
    assert len(field) == width
    error = abs(as_nastran_reads(field) - x)
    for digits in range(16):
        mantissa, exponent = f"{x:#.{digits}e}".split("e")
        for rival in (f"{x:#.{digits}f}", f"{mantissa}{letter}{int(exponent):+d}"):
            assert len(rival) > width or error <= abs(as_nastran_reads(rival) - x)
