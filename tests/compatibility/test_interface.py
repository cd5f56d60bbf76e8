"""Nothing that a release documents is gone. write_release.py makes the lists."""

import json
from pathlib import Path

import pytest

from tests.compatibility import interface
from tests.in_process import command  # noqa: F401

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def broken_calls(old, new):
    """How a call that fitted the `old` arguments may fail on the `new` ones."""
    if new is None:
        return ["is not callable"]
    faults = [f"now needs {name}" for name in new["required"] if name not in old["required"]]
    faults += [f"lost its {kind}" for kind in old["variadic"] if kind not in new["variadic"]]
    faults += [f"lost {name}=" for name in old["keyword"] if name not in new["keyword"]]
    if new["positional"][: len(old["positional"])] != old["positional"]:
        faults.append(f"no longer starts with {old['positional']}")
    return faults


def test_documented_names_remain_with_their_arguments(release):
    faults = []
    for name, arguments in json.loads((release / "names.json").read_text("utf-8")).items():
        try:
            thing = interface.resolve(name)
        except (AttributeError, ImportError):
            faults.append(f"{name} is gone")
            continue
        if arguments:
            faults += [f"{name} {f}" for f in broken_calls(arguments, interface.arguments(thing))]
    assert faults == []


def test_documented_attributes_remain(release):
    listed = (release / "attributes.txt").read_text("utf-8").splitlines()
    names = {path.rpartition(".")[2] for path in listed}
    assert set(listed) - set(interface.instance_attributes(names)) == set()


def test_commands_and_flags_remain(release):
    listed = (release / "command.txt").read_text("utf-8").splitlines()
    assert set(listed) - set(interface.command_words()) == set()


def test_study_keys_remain(release, command):  # noqa: F811
    listed = (release / "study-keys.txt").read_text("utf-8").splitlines()
    assert set(listed) - set(interface.study_keys(json.loads(command("schema")))) == set()
