"""Records a release for the compatibility tests: what it writes, and what it documents.

With the release installed, from any folder, and with its unpacked source in SOURCE:

    python tests/compatibility/write_release.py SOURCE /srv/studies

The studies of earlier releases are copied to the second folder and run there, so its path, and no
other of your machine, stands in their files. Beforehand, put a study folder there for each new kind
of stored file or result section. Commit the new folder under releases/, and never edit it.
"""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import interface

import prodaf

HERE = Path(__file__).parent
# Internal members that only share a name with a word of the docs.
NAMESAKES = re.compile(
    r"prodaf(?!\.Study|.*Model\.|.*Adapter\.).*\.(run|key|section|analyze)"
    r"|.*\.system_margin\(\)\.(?!structure).*"
)


def command(*arguments, cwd=None):
    line = [sys.executable, "-m", "prodaf", *arguments]
    return subprocess.run(line, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def shown_code(source):
    """All that the README, the docs and the examples show as code."""
    pages = [source / "README.md", *sorted(source.glob("docs/*.md"))]
    shown = [path.read_text("utf-8") for path in sorted(source.glob("examples/*.py"))]
    shown += [path.read_text("utf-8") for path in sorted(source.glob("workflows/*/*.py"))]
    for page in pages:
        shown += map("".join, re.findall(r"(?s)```\w*(.*?)```|`(.*?)`", page.read_text("utf-8")))
    return "\n".join(shown)


def shown_names(code):
    yield from (f"prodaf.{name}" for name in prodaf.__all__)
    yield from re.findall(r"\bprodaf(?:_[a-z]+)?(?:\.[A-Za-z]\w*)+", code)
    for line in re.findall(r"(?m)^from prodaf\S* import (?:\([^)]*\)|.*)", code):
        statement = ast.parse(line).body[0]
        yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def defined_in(module):
    own = vars(module).items()
    return [name for name, each in own if getattr(each, "__module__", "") == module.__name__]


def documented_names(code, words):
    """Each name with its arguments, and the members of each that the docs mention."""
    found = {}
    waiting = list(shown_names(code))
    while waiting:
        if (name := waiting.pop()) in found or NAMESAKES.fullmatch(name):
            continue
        try:
            thing = interface.resolve(name)
        except (AttributeError, ImportError):
            print(f"not a Python name: {name}")
            continue
        found[name] = interface.arguments(thing) if interface.is_ours(thing) else None
        if inspect.ismodule(thing):
            inside = words.intersection(getattr(thing, "__all__", None) or defined_in(thing))
            waiting += [f"{name}.{member}" for member in inside]
        elif inspect.isclass(thing):
            waiting += [f"{name}.{m}" for m in words.intersection(interface.members(thing))]
        elif inspect.isfunction(thing) and thing.__qualname__ == thing.__name__:
            returned = interface.returned_class(thing)
            if returned and returned.__name__ not in prodaf.__all__:
                inside = words.intersection(interface.members(returned))
                waiting += [f"{name}().{member}" for member in inside]
    return found


def predictions(output):
    """What the saved surrogate gives at the means, and to either side of them."""
    surrogate = prodaf.Surrogate.load(output / "surrogate.json")
    variables = json.loads((output / "result.json").read_text("utf-8"))["variables"]
    inputs = {
        name: [variables[name]["mean"] + u * variables[name]["std"] for u in scores]
        for name, scores in zip(
            surrogate.input_names, ([0, 3, -1, -2], [0, -1, 3, -2]), strict=True
        )
    }
    return {
        "inputs": inputs,
        "mean": {name: values.tolist() for name, values in surrogate(**inputs).items()},
        "std": {name: values.tolist() for name, values in surrogate.std(**inputs).items()},
    }


def is_promised(field, words):
    """Diagnostics are particular to a method, and promised only where the docs name them."""
    return words.issuperset(re.findall(r"\w+", field.partition("diagnostics.")[2]))


def documented_results(study, words):
    """What a study's result offers, as far as the docs mention it."""
    result = prodaf.load_study(study).run()
    tables = {}
    for name in sorted(words):
        with suppress(prodaf.InputError):
            if rows := result.to_table(name):
                tables[name] = list(rows[0])
    fields = set(interface.json_fields(result.to_dict()))
    return {
        "fields": sorted(f for f in fields if is_promised(f, words)),
        "attributes": sorted(set(interface.attributes(result, words))),
        "tables": tables,
        "plots": sorted(prodaf.plot(result)),
    }


def write_json(path, content):
    """One entry a line: short, and still fit to search."""
    entries = (f"{json.dumps(key)}: {json.dumps(content[key])}" for key in sorted(content))
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8")


def main(source, place):
    target = HERE / "releases" / prodaf.__version__
    target.mkdir(parents=True)
    code = shown_code(source)
    words = set(re.findall(r"[A-Za-z]\w*", code))
    write_json(target / "names.json", documented_names(code, words))
    lists = {
        "command.txt": interface.command_words(),
        "attributes.txt": interface.instance_attributes(words),
        "study-keys.txt": interface.study_keys(json.loads(command("schema"))),
    }
    for name, lines in lists.items():
        (target / name).write_text("".join(f"{line}\n" for line in sorted(set(lines))), "utf-8")

    for earlier in sorted(HERE.glob("releases/*/*/study.toml")):
        if not (study := place / earlier.parent.name).exists():
            shutil.copytree(earlier.parent, study, ignore=shutil.ignore_patterns("*.out"))
    unwanted = shutil.ignore_patterns("report.html", "__pycache__", "runs", "*.lock")
    for study in sorted(place.iterdir()):
        command("run", "study.toml", cwd=study)
        kept = shutil.copytree(study, target / study.name, ignore=unwanted)
        charts = (study / "study.out" / "report.html").read_text("utf-8").count("<svg")
        expected = documented_results(study, words)
        expected["charts"] = charts
        expected["export"] = command("export", kept / "study.out")
        if (kept / "study.out" / "surrogate.json").exists():
            expected["predictions"] = predictions(kept / "study.out")
        write_json(target / f"{study.name}.json", expected)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
