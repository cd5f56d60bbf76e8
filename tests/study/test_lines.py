import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf.study.lines import line_of

DOCUMENT = r'''title = """
[variables]
R = "not a key" \"""
""""  # [nor.this]
when = 1979-05-27 07:32:00.5
[ variables . "a.b" ]
mean = -1.5e+3
[variables.R]
text = 'C:\'
outputs.stress = { file = "}#", deep = { row = 1 } }
list = [  # a comment, with = and ]
  1.5,
  { a = [
    2] },
]
[[pairs]]
value = 1
[[pairs]]
value = 2
[[pairs.inner]]
[pairs.inner.more]
"\u0041" = true'''


@pytest.mark.parametrize(
    ("key", "line"),
    [
        (("title",), 1),
        (("when",), 5),
        (("variables",), 6),
        (("variables", "a.b", "mean"), 7),
        (("variables", "R"), 8),
        (("variables", "R", "absent"), 8),
        (("variables", "R", "outputs", "stress", "deep", "row"), 10),
        (("variables", "R", "list", 0), 12),
        (("variables", "R", "list", 1, "a", 0), 14),
        (("pairs", 0, "value"), 17),
        (("pairs", 1), 18),
        (("pairs", 1, "value"), 19),
        (("pairs", 1, "inner", 0, "more", "A"), 22),
        (("nor",), None),
        ((), None),
    ],
)
def test_the_line_of_a_key(key, line):
    assert tomllib.loads(DOCUMENT)
    assert line_of(DOCUMENT, key) == line


AWKWARD = st.text("ab .=#[]{},'\"\\\n", max_size=6)


@given(st.dictionaries(AWKWARD, st.lists(AWKWARD, max_size=3), max_size=5))
def test_any_text_may_stand_in_keys_and_values(entries):
    lines, expected = [], {}
    for key, items in entries.items():
        expected[key] = len(lines) + 1
        lines += [f"{json.dumps(key)} = [", *(f"{json.dumps(item)}," for item in items), "]"]
    text = "\n".join(lines)
    assert tomllib.loads(text) == entries
    assert {key: line_of(text, (key,)) for key in entries} == expected
