"""SCRAM, and small Open-PSA files."""

import shutil
import subprocess

import pytest
from lxml import etree

needs_scram = pytest.mark.skipif(
    shutil.which("scram") is None, reason="SCRAM is not installed (apt install scram)"
)


def scram(path, *options):
    """SCRAM's report. It validates the file before it analyses it."""
    done = subprocess.run(
        ["scram", "--bdd", "--probability", "true", *options, path],
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr.decode()
    return etree.fromstring(done.stdout)


def scram_probabilities(path):
    """By top gate, to SCRAM's six digits."""
    return {e.get("name"): float(e.get("probability")) for e in scram(path).iter("sum-of-products")}


def write_tree(folder, *lines, name="tree.xml"):
    """The first of `lines` is line 2 of the file."""
    path = folder / name
    head, foot = '<opsa-mef><define-fault-tree name="FT">', "</define-fault-tree></opsa-mef>"
    path.write_text("\n".join([head, *lines, foot]), "utf-8")
    return path


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def event(name, value):
    expression = value if isinstance(value, str) else floats(value)
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def refs(names):
    return "".join(f'<event name="{name}"/>' for name in names.split())
