import pytest

from prodaf.adapters import CommandModel, OdeModel, find_adapter
from prodaf.errors import InputError


def test_built_in_and_nearest_name():
    assert find_adapter("Command") is CommandModel
    with pytest.raises(InputError, match="did you mean 'python'") as caught:
        find_adapter("pyton")
    assert caught.value.key == ("adapter",)


def test_plug_ins_are_loaded_only_when_named(tmp_path, monkeypatch):
    info = tmp_path / "plug-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plug\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[prodaf.adapters]\ngood = prodaf.adapters:OdeModel\nbroken = absent:A\nodd = math:pi\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert find_adapter("good") is OdeModel
    for name, cause in (("broken", "cannot be loaded"), ("odd", "not a subclass")):
        with pytest.raises(InputError, match=cause):
            find_adapter(name)
