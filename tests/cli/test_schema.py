import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from prodaf.study import sections
from prodaf.study.overrides import override, split_key
from prodaf.study.schema import schema_text
from tests.in_process import command  # noqa: F401

# ruff: noqa: F811

ROOT = Path(__file__).parents[2]
STARTERS = ROOT / "prodaf/study/starters"


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json.loads(schema_text()))


def faults(validator, document):
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(document)]


def test_the_command_prints_a_schema_with_every_section(command):
    schema = json.loads(command("schema"))
    Draft202012Validator.check_schema(schema)
    assert set(schema["properties"]) == {*sections._KEYS, *sections.analyses()}


def test_every_workflow_and_starter_is_valid(validator):
    paths = [*ROOT.glob("workflows/*/*.toml"), *STARTERS.glob("*/study.toml")]
    found = {path: faults(validator, tomllib.loads(path.read_text())) for path in paths}
    assert len(found) > 20 and not {path: each for path, each in found.items() if each}


def test_the_sections_shown_in_the_docs_are_valid(validator):
    least, found = tomllib.loads((STARTERS / "formula/study.toml").read_text()), []
    for page in ROOT.glob("docs/*.md"):
        for block in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
            with suppress(tomllib.TOMLDecodeError):
                shown = tomllib.loads(block)
                for model in shown.get("models", {}).values():
                    if "adapter" not in model:
                        model.update(adapter="command", command="solver")
                if (
                    shown.keys() <= {*sections._KEYS, *sections.analyses()}
                    and page.stem != "writing-an-adapter"
                ):
                    found += [(page.name, each) for each in faults(validator, least | shown)]
    # A page may show only the keys that it is about.
    assert not [(page, fault) for page, fault in found if "is a required property" not in fault]


@pytest.mark.parametrize(
    ("key", "value", "is_valid"),
    [
        ("analysis.method", "FORM", True),
        ("models.rod.adapter", "Command", True),
        ("analysis.method", "from", False),
        ("analysis.max_run", 5, False),
        ("models.rod.timeout", -1, False),
        ("models.rod.function", "f.py:f", False),
        ("execution.workers", 0, False),
        ("variables.load.mean", True, False),
    ],
)
def test_it_tells_right_from_wrong(validator, key, value, is_valid):
    document = tomllib.loads((STARTERS / "command/study.toml").read_text())
    override(document, split_key(key), value)
    assert validator.is_valid(document) == is_valid
