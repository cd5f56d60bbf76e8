"""A resumed or repeated refinement skips its thinking, and ends exactly as an unbroken one."""

import io
import json
import pickle
import sqlite3
import zipfile
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prodaf
from prodaf.active_learning.progress import GoalProgress, Status
from prodaf.active_learning.snapshot import Decoder, Encoder, NotData
from prodaf.execution.cache import CheckpointFiles

AUTO = prodaf.Auto(tolerance=0.3)
VARIABLES = {
    "a": prodaf.Normal(mean=10, std=1, sample_size=30),
    "b": prodaf.Lognormal(mean=3, std=0.4),
}


def smooth(a, b):
    return a * b


def kinked(a, b):
    return max(a * b, 4 * a - b)


def fragile(a, b):
    if a < 7.5:
        raise RuntimeError("no convergence")
    return a * b


class Watched:
    """A limit state that counts how often it is evaluated: a measure of thinking."""

    def __init__(self, limit=48.0):
        self.limit, self.calls = limit, 0

    def margin(self):
        def g(y):
            self.calls += 1
            return self.limit - y

        return g


def study(out, function=smooth, *, limit=48.0, more=None, also=(), method=AUTO, **options):
    """The result, and how often the limit state was evaluated on the way."""
    watched = Watched(limit)
    problem = prodaf.Problem(
        variables=VARIABLES,
        models={"m": prodaf.PythonModel(function=function, outputs=["y"])},
        limit_states={"g": watched.margin(), **(more or {})},
    )
    return prodaf.analyze(problem, method, also=also, out=out, **options), watched.calls


def answer(result):
    return {
        **result.to_dict(),
        "solver_runs": (result.solver_runs.total, result.solver_runs.failed),
    }


def stop_after(runs):
    def watch(progress):
        if progress.solver_runs.total >= runs:
            raise KeyboardInterrupt

    return watch


def test_an_interrupted_study_tells_its_estimate_and_resumes_to_the_same_answer(tmp_path):
    seen = []
    unbroken, thinking = study(None, on_progress=seen.append)
    assert not seen[0].estimates
    assert seen[-1].estimates["g"].pf == pytest.approx(unbroken.pf, rel=0.5)
    with pytest.raises(KeyboardInterrupt) as stopped:
        study(tmp_path, on_progress=stop_after(unbroken.solver_runs.total))
    assert f"g: Pf {seen[-1].estimates['g'].pf:.2e} (95%: " in stopped.value.__notes__[0]
    resumed, resuming = study(tmp_path)
    repeated, repeating = study(tmp_path)
    assert answer(resumed) == answer(repeated) == answer(unbroken)
    assert repeating < resuming < 0.7 * thinking


SLOW = {
    "kink": {"function": kinked},
    "failed runs": {"function": fragile},
    "budget spent": {"method": prodaf.Auto(tolerance=0.05, max_runs=13), "function": kinked},
    "two limit states": {"more": {"h": "y - 16"}},
    "system": {"more": {"h": "y - 16"}, "also": [prodaf.System(failure="g | h")]},
    "series": {"also": [prodaf.Series(members=5, shared=["a"])]},
    "confidence": {"also": [prodaf.Confidence()]},
    "response": {"also": [prodaf.ResponseDistribution(name="y", values=(45,))]},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_each_kind_of_goal_resumes_exactly(tmp_path, name, caplog):
    caplog.set_level("DEBUG", "prodaf")
    unbroken, thinking = study(None, **SLOW[name])
    with pytest.raises(KeyboardInterrupt):
        study(tmp_path, on_progress=stop_after(unbroken.solver_runs.total - 2), **SLOW[name])
    assert answer(study(tmp_path, **SLOW[name])[0]) == answer(unbroken)
    repeated, repeating = study(tmp_path, **SLOW[name])
    assert answer(repeated) == answer(unbroken)
    assert repeating < 0.75 * thinking, caplog.messages


@pytest.mark.slow
def test_a_python_limit_state_that_has_changed_is_thought_through_anew(tmp_path):
    study(tmp_path)
    assert answer(study(tmp_path, limit=44.0)[0]) == answer(study(None, limit=44.0)[0])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["cut short", "changed byte", "run lost"])
def test_a_checkpoint_that_does_not_hold_is_passed_over(tmp_path, fault):
    first, thinking = study(tmp_path)
    (path,) = (tmp_path / "checkpoints").iterdir()
    content = bytearray(path.read_bytes())
    if fault == "run lost":
        with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as store, store:
            store.execute("DELETE FROM runs WHERE id = 8")
    elif fault == "cut short":
        path.write_bytes(content[:-100])
    else:
        content[1000] ^= 1
        path.write_bytes(content)
    again, repeating = study(tmp_path)
    assert (answer(again), repeating) == (answer(first), thinking)


@pytest.mark.slow
def test_failed_runs_are_retried_in_spite_of_a_checkpoint(tmp_path):
    first, _ = study(tmp_path, fragile)
    again, _ = study(tmp_path, fragile, retry_failed=True)
    assert again.solver_runs.new == first.solver_runs.failed > 0
    assert answer(again) == answer(first)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_reading_a_checkpoint_runs_no_code_from_it(tmp_path):
    files, witness = CheckpointFiles(tmp_path, store=None), tmp_path / "witness"
    files.write("key", {}, [np.array([Touches(witness)], dtype=object)])
    assert files.read("key") is None
    with zipfile.ZipFile(tmp_path / "checkpoints" / "key.npz", "w") as archive:
        archive.writestr("arr_0.npy", pickle.dumps(Touches(witness)))
    assert files.read("key") is None
    assert not witness.exists()


@pytest.mark.parametrize(
    "name",
    [
        "subprocess:Popen",
        "prodaf.execution.runner:Runner",
        "prodaf.active_learning.loop:refine",
        "prodaf.active_learning.progress:Counter",
        "prodaf.active_learning.progress:GoalProgress.keep",
    ],
)
@pytest.mark.parametrize("kind", ["object", "process"])
def test_only_prodafs_own_data_can_be_named(name, kind):
    with pytest.raises(NotData):
        Decoder([], []).decode([kind, 0, name, {}])


def through_json(value):
    encoder = Encoder()
    return Decoder([], encoder.arrays).decode(json.loads(json.dumps(encoder.encode(value))))


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
KEYS = st.integers() | st.text() | st.tuples(st.floats(allow_nan=False), st.text())


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.recursive(SCALARS, lambda v: st.lists(v) | st.tuples(v, v) | st.dictionaries(KEYS, v)))
def test_plain_data_come_back_as_they_were(value):
    assert repr(through_json(value)) == repr(value)


def test_generators_go_on_where_they_were_and_shared_objects_stay_shared():
    rng = np.random.default_rng(3).spawn(2)[1]
    rng.integers(9, size=3, dtype=np.uint32), rng.spawn(1)
    progress = GoalProgress(np.ones((3, 2), order="F"), Status.STALLED, probes=Counter(a=1))
    copy, first, second = through_json([rng, progress, progress])
    assert (copy.random(), copy.spawn(1)[0].random()) == (rng.random(), rng.spawn(1)[0].random())
    assert first is second
    assert (first.status, first.probes["b"]) == (Status.STALLED, 0)
    assert first.boundary.flags.f_contiguous
    with pytest.raises(NotData):
        Encoder().encode([io.StringIO()])
