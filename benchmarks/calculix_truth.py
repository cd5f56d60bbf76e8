"""The right answers for calculix_decks.py, found without the plug-in's reasoning.

CalculiX solves a copy of the deck in which each step prints in global axes, to sets that are named
after the step. So nothing is inferred from times. Peaks of complex results come from a scan of
the phase, and von Mises stresses from the deviator.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Question = tuple[dict[str, Any], float]
VECTOR, TENSOR = ["x", "y", "z"], ["xx", "yy", "zz", "xy", "xz", "yz"]
# Each title's output, its number of labels, and its components.
DAT = {
    "displacements": ("displacement", 1, VECTOR),
    "forces": ("reaction", 1, VECTOR),
    "total force": ("reaction", 0, VECTOR),
    "temperatures": ("temperature", 1, [True]),
    "stresses": ("stress", 2, TENSOR),
    "strains": ("strain", 2, TENSOR),
    "equivalent plastic strain": ("plastic_strain", 2, [True]),
}
FRD = {
    "DISP": ("displacement", {"D1": "x", "D2": "y", "D3": "z"}),
    "FORC": ("reaction", {"F1": "x", "F2": "y", "F3": "z"}),
    "NDTEMP": ("temperature", {"T": True}),
    "STRESS": ("stress", {"SXX": "xx", "SZZ": "zz", "SXY": "xy", "SYZ": "yz", "SZX": "xz"}),
    "TOSTRAIN": ("strain", {"EXX": "xx", "EYZ": "yz", "EZX": "xz"}),
    "PE": ("plastic_strain", {"PE": True}),
    "CONTACT": ("contact_pressure", {"CPRESS": True}),
}


def split_steps(deck: str) -> list[str]:
    """The model, then each step, in capitals and without blanks or comments."""
    text = re.sub(r"(?m)^\*\*.*\n", "", re.sub(r"[ \t\r]", "", deck).upper())
    return re.split(r"(?m)^(?=\*STEP)", text)


def labelled_deck(deck: str) -> str:
    model, *steps = split_steps(deck)
    if len(steps) < 2 and not re.search(r"\*(TRANSFORM|ORIENTATION|SHELL|MEMBRANE)", model):
        return deck
    in_force, aliases = {"NODE": [], "EL": []}, {}
    for number, step in enumerate(steps, 1):
        cards = ""
        for kind, key in (("NODE", "NSET"), ("EL", "ELSET")):
            pattern = rf"(?m)^\*{kind}PRINT.*\n(?:[^*].*\n)*"
            in_force[kind] = re.findall(pattern, step) or in_force[kind]
            step = re.sub(pattern, "", step)
            for card in in_force[kind]:
                name = re.search(rf"{key}=([^,\n]+)", card)[1]
                alias = f"STEP{number}_{name}"
                aliases[key, alias] = f"*{key},{key}={alias}\n{name}\n"
                card = re.sub(r",GLOBAL=\w+", "", card)
                cards += card.replace(f"{key}={name}", f"{key}={alias},GLOBAL=YES")
        steps[number - 1] = step.replace("*ENDSTEP", f"{cards}*ENDSTEP")
    return model + "".join(aliases.values()) + "".join(steps)


def questions(deck: str, labelled: Path, plain: Path) -> Iterator[Question]:
    steps = split_steps(deck)
    text = (labelled / "job.dat").read_text("latin-1")
    for output, right in _dat_questions(text, steps):
        is_tensor = "stress" in output or "strain" in output
        yield output | ({"source": "dat"} if is_tensor else {}), right
    yield from _contact_questions(text)
    yield from _eigenvalue_questions(text, steps)
    if (plain / "job.frd").exists():
        yield from _frd_questions((plain / "job.frd").read_text("latin-1"), steps)


def _numbers(text: str) -> np.ndarray:
    text = re.sub(r"(?<=\d)([-+]\d{3})\b", r"E\1", text)
    rows = [line.split() for line in text.splitlines() if line.strip()]
    return np.array([[float(word) for word in row if word != "L"] for row in rows])


def _is_eigenproblem(step: str) -> bool:
    return re.search(r"\*(FREQUENCY|BUCKLE|COMPLEXFREQUENCY|HEATTRANSFER,FREQ)", step) is not None


def _dat_questions(text: str, steps: list[str]) -> Iterator[Question]:
    histories = defaultdict(list)
    table = r"(?m)^ ([a-z ]+?) ?(?:\(.*\))? ?for set (\S+) and time.*\n\n((?: +[-\d].*\n)+)"
    for title, name, body in re.findall(table, text):
        if title in DAT:
            alias = re.fullmatch(r"STEP(\d+)_(.*)", name)
            number, name = (int(alias[1]), alias[2]) if alias else (1, name)
            _, labels, components = DAT[title]
            histories[title, name, number].append(_numbers(body)[:, labels:][:, : len(components)])
    for (title, name, number), history in histories.items():
        step = steps[number]
        if title == "total force" and ("forces", name, number) in histories:
            continue
        is_harmonic = "*STEADYSTATEDYNAMICS" in step and "HARMONIC=NO" not in step
        if is_harmonic or "*SELECTCYCLIC" in step or "*COMPLEXFREQUENCY" in step:
            history = [a + 1j * b for a, b in zip(history[::2], history[1::2], strict=True)]
        where = {"set": name, "step": number}
        if _is_eigenproblem(step):
            if diameter := re.search(r"NMIN=(\d+)", step):
                where["diameter"] = int(diameter[1])
            first = history[1 if "*BUCKLE" in step else 0]
            yield from _ask(title, where | {"mode": 1}, first)
            continue
        yield from _ask(title, where | {"increments": "last"}, history[-1])
        if title != "total force":
            yield from _ask(title, where | {"increments": "all"}, np.vstack(history))
        later = [n for t, s, n in histories if (t, s) == (title, name) and n > number]
        if all(_is_eigenproblem(steps[n]) for n in later):
            yield from _ask(title, {"set": name, "increments": "last"}, history[-1])


def _ask(title: str, where: dict[str, Any], values: np.ndarray) -> Iterator[Question]:
    kind, _, components = DAT[title]
    signed = np.abs(values) if np.iscomplexobj(values) else values
    if title == "total force":
        for component, value in zip(components, signed[0], strict=True):
            yield {kind: component, **where, "reduce": "sum"}, value
        return
    for component, column in zip(components, signed.T, strict=True):
        yield {kind: component, **where, "reduce": "max"}, column.max()
        yield {kind: component, **where, "reduce": "min"}, column.min()
    phases = np.exp(1j * np.linspace(0, np.pi, 1500)) if np.iscomplexobj(values) else [1]
    if components is VECTOR:
        peak = max(np.linalg.norm((values * phase).real, axis=1).max() for phase in phases)
        yield {kind: "magnitude", **where, "reduce": "max"}, peak
    elif kind == "stress":
        deviator = values - np.outer(values[:, :3].mean(axis=1), [1, 1, 1, 0, 0, 0])
        squares = ((deviator * phase).real ** 2 @ [1, 1, 1, 2, 2, 2] for phase in phases)
        peak = np.sqrt(1.5 * max(square.max() for square in squares))
        if peak > 1e-9 * np.abs(values).max():  # else it is the round-off of a pure pressure
            yield {kind: "mises", **where, "reduce": "max"}, peak


def _contact_questions(text: str) -> Iterator[Question]:
    tables = re.findall(r"contact stress \((.*)\n\n((?: +\d.*\n)*)", text)
    if tables and tables[-1][1]:
        pressures = _numbers(tables[-1][1])[:, 2 if "face" in tables[-1][0] else 1]
        yield {"contact_pressure": True, "reduce": "max"}, pressures.max()


def _eigenvalue_questions(text: str, steps: list[str]) -> Iterator[Question]:
    factors = re.findall(r"B U C K L I N G(?s:.*?)\n +1 +(\S+)\n", text)
    if factors:
        yield {"buckling": 1}, float(factors[-1])
    tables = re.findall(r"E I G E N V A L U E   O U T(?s:.*?)\n((?: +\d.*\n)+)", text)
    numbers = [n for n, step in enumerate(steps) if n and "*FREQUENCY" in step]
    if tables and numbers:
        # The first table is of the first such step. Its highest mode is no rigid-body mode.
        row, is_cyclic = _numbers(tables[0])[-1], "*SELECTCYCLIC" in steps[numbers[0]]
        where = {"diameter": int(row[0])} if is_cyclic else {}
        yield {"frequency": int(row[int(is_cyclic)]), "step": numbers[0], **where}, row[-2]


def _frd_questions(text: str, steps: list[str]) -> Iterator[Question]:
    last: dict[tuple[str, int], tuple[list[str], np.ndarray]] = {}
    block = r"1PSTEP.* (\d+) *\n  100C.*\n -4  (\w+).*\n((?: -5.*\n)+)((?: -1.*\n)+)"
    for number, name, columns, body in re.findall(block, text):
        rows = [re.findall(r"-?\d\.\d{5}E[-+]\d\d", line[13:]) for line in body.splitlines()]
        if name in FRD:
            last[name, int(number)] = re.findall(r"-5  (\S+)", columns), np.array(rows, float)
        elif real := next((key for key in FRD if key[:7] + "I" == name), None):
            names, values = last[real, int(number)]
            last[real, int(number)] = names, np.hypot(values, np.array(rows, float))
    for (name, number), (columns, values) in last.items():
        if name == "STRESS" and "SECTIONFORCES" in "".join(steps):
            continue
        kind, components = FRD[name]
        where = {"source": "frd", "step": number, "increments": "last", "reduce": "max"}
        for column, component in components.items():
            yield {kind: component, **where}, values[:, columns.index(column)].max()
