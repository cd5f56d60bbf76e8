"""Of the runs in an older store, only those from an overflowed or zeroed field are made again."""

import time
from contextlib import closing

import numpy as np
import pytest

from prodaf.adapters import CommandModel
from prodaf.execution import Runner
from prodaf.execution.runs import Job, Run, run_key
from prodaf.execution.store import RunStore

X = np.array([12.5, -1234.5, 2e-9])  # as 8.4f, it fits, overflows, and is zero


def solver_reads(folder, card):
    """A model that gives back its first 8 characters, with the runs that 0.1.0 stored of it."""
    (folder / "card.template").write_text(card)
    model = CommandModel(
        study_folder=folder,
        command=["cut", "-c1-8", "card"],
        templates={"card": "card.template"},
        outputs={"y": {}},
    )
    fingerprint = model.fingerprint()
    with closing(RunStore(folder / "study.out")) as store:
        for x in X.tolist():
            key, inputs = run_key(fingerprint, {"x": x}), {"x": x}
            job = Job(key=key, model="m", fingerprint=fingerprint, inputs=inputs, origin=inputs)
            store.add(Run(job=job, outputs={"y": float(f"{x:8.4f}"[:8])}, finished=time.time()))
    return lambda: Runner({"m": model}, out=folder / "study.out")


def test_they_are_made_again_once(tmp_path):
    runner_of = solver_reads(tmp_path, "{{ x:8.4f }}\n")
    for new in (2, 0):
        with runner_of() as runner:
            assert runner.run("m", {"x": X}, 3, origin={"x": X})["y"].tolist() == X.tolist()
            assert runner.solver_runs.new == new
    with closing(RunStore(tmp_path / "study.out")) as store:
        assert [run.job.inputs["x"] for run in store.runs(superseded=True)] == X[1:].tolist()


@pytest.mark.parametrize(
    ("card", "sound"), [("{{ x:8.4f }}\n", [12.5]), ("{{ x:8.4f }}     , 1\n", [-1234.5, 12.5])]
)
def test_they_seed_no_surrogate(tmp_path, card, sound):
    with solver_reads(tmp_path, card)() as runner:
        last = runner.last_stored_run
        assert runner.stored_origins("m", ["x"], last)["x"].tolist() == sound
        found = runner.look_up("m", {"x": X}, 3, last)["y"]
        assert sorted(X[~np.isnan(found)]) == sound
