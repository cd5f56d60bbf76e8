import importlib
import sys

from hypothesis import given, settings
from hypothesis import strategies as st


def examples():
    drawn = []

    @settings(max_examples=200)
    @given(st.floats(1, 2))
    def note(x):
        drawn.append(x)

    note()
    return drawn


def test_generated_examples_do_not_depend_on_what_has_been_imported(tmp_path, monkeypatch):
    before = examples()
    (tmp_path / "many_constants.py").write_text(f"X = {[1 + n / 997 for n in range(997)]}")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("many_constants")
    after = examples()
    del sys.modules["many_constants"]
    assert after == before
