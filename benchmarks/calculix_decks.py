"""CalculiX's own test decks through the plug-in: how many are read, refused and misread.

    apt install calculix-ccx calculix-ccx-test
    python benchmarks/calculix_decks.py [--cache FOLDER] [--limit SECONDS] [NAME ...]

Each result that a deck writes is asked for by name, for each step and set. The right answers come
from calculix_truth.py, which shares no code with the plug-in.
"""

import argparse
import gzip
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from calculix_truth import labelled_deck, questions

from prodaf.adapters import STDOUT_FILE, RunFailure
from prodaf_calculix import CalculixModel

DECKS = Path("/usr/share/doc/calculix-ccx-test/examples/test")
SLOW = "slow"


def solve(deck: str, folder: Path, limit: float) -> str:
    """ccx's exit status. A folder that already has this deck's results is left as it is."""
    job, status = folder / "job.inp", folder / "status"
    if not (status.exists() and job.read_bytes() == deck.encode("latin-1")):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        job.write_bytes(deck.encode("latin-1"))
        with (folder / STDOUT_FILE).open("w") as printed:
            try:
                done = subprocess.run(
                    ["ccx", "-i", "job"],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=printed,
                    stderr=subprocess.STDOUT,
                    env=os.environ | {"OMP_NUM_THREADS": "1"},
                    timeout=limit,
                    check=False,
                )
                status.write_text(str(done.returncode))
            except subprocess.TimeoutExpired:
                status.write_text(SLOW)
    return status.read_text()


def judge(name: str, deck: str, cache: Path, limit: float) -> tuple[str, str, int]:
    """The verdict, its reason, and how many values were compared."""
    plain = cache / name
    status = solve(deck, plain, limit)
    if status == SLOW:
        return "too slow", "", 0
    if status != "0" or "*ERROR" in (plain / STDOUT_FILE).read_text("latin-1"):
        return "rejected by ccx", "", 0
    labelled, twin = labelled_deck(deck), plain
    if labelled != deck:
        twin = cache / f"{name}-labelled"
        if solve(labelled, twin, 5 * limit) != "0":
            return "unchecked", "its labelled copy did not run", 0
    asked = {f"q{index}": pair for index, pair in enumerate(questions(deck, twin, plain))}
    if not asked:
        return "no named result", "", 0
    with tempfile.TemporaryDirectory() as temporary:
        study = Path(temporary)
        (study / "deck.inp").write_bytes(deck.encode("latin-1"))
        outputs = {key: output for key, (output, _) in asked.items()}
        model = CalculixModel(deck="deck.inp", outputs=outputs, study_folder=study)
        model.write_inputs({}, study)
        written, folder = (study / "job.inp").read_bytes().decode("latin-1"), plain
        if written != deck:
            folder = cache / f"{name}-written"
            solve(written, folder, 5 * limit)
        try:
            found = model.read_outputs(folder)
        except RunFailure as failure:
            return "refused", str(failure), 0
    for key, (output, right) in asked.items():
        if not math.isclose(found[key], right, rel_tol=1e-5):
            return "misread", f"{output} gave {found[key]}, not {right}", 0
    return "read", "", len(asked)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cache", type=Path, help="keep ccx's results here, for the next time")
    parser.add_argument("--limit", type=float, default=2, help="seconds for one deck")
    arguments = parser.parse_args()
    paths = sorted(DECKS.glob("*.inp*"))
    if not paths:
        parser.error(f"there are no decks in {DECKS}; install calculix-ccx-test")
    verdicts: Counter[str] = Counter()
    values = 0
    with tempfile.TemporaryDirectory() as temporary:
        for path in paths:
            name = path.name.partition(".inp")[0]
            if arguments.names and name not in arguments.names:
                continue
            data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            cache = arguments.cache or Path(temporary)
            verdict, reason, count = judge(name, data.decode("latin-1"), cache, arguments.limit)
            verdicts[verdict] += 1
            values += count
            if reason:
                print(f"{name:20} {verdict}: {reason:.170}", flush=True)
    for verdict, count in verdicts.most_common():
        print(f"{count:4} {verdict}")
    judged = verdicts["read"] + verdicts["refused"] + verdicts["misread"]
    print(f"{values} values compared; {verdicts['refused']} of {judged} decks refused")
    return int(verdicts["misread"] > 0 or verdicts["refused"] > judged / 10)


if __name__ == "__main__":
    sys.exit(main())
