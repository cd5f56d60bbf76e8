import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from prodaf.errors import StoreError
from prodaf.execution import Runner
from prodaf.execution.database import file_uri
from prodaf.execution.exporting import stored_runs
from prodaf.execution.recovery import recover_store
from tests.execution.models import Function, counts, query, run
from tests.in_process import command  # noqa: F401

# ruff: noqa: F811

POINTS = range(1, 121)
TO_FORMAT_1 = """
ALTER TABLE runs DROP COLUMN arrays; ALTER TABLE runs DROP COLUMN checksum;
ALTER TABLE notes DROP COLUMN checksum; DROP TABLE superseded; PRAGMA user_version = 1; VACUUM
"""


def study(out):
    model = Function(function=lambda x: x + 0.123456, study_folder=out)
    with Runner({"m": model}, out=out) as runner:
        assert run(runner, POINTS).tolist() == [x + 0.123456 for x in POINTS]
        return counts(runner)


def store_of_format(version, out):
    study(out)
    if version == 1:
        with closing(sqlite3.connect(out / "runs.sqlite")) as connection:
            connection.executescript(TO_FORMAT_1)
    return out / "runs.sqlite"


DAMAGES = {
    "cut": lambda data: data[:-100],
    "nuls": lambda data: data.replace(b'{"y": 77.123456}', bytes(16)),
    "not text": lambda data: data.replace(b'{"y": 77.123456}', b"\xff" * 16),
    "input": lambda data: data.replace(b'{"x": 77.0}', b'{"x": 78.0}'),
    "first page": lambda data: bytes(4096) + data[4096:],
    "output": lambda data: data.replace(b"77.123456", b"77.128456"),
}


@pytest.mark.parametrize(
    ("version", "damage"), [(v, d) for v in (1, 2) for d in DAMAGES if (v, d) != (1, "output")]
)
def test_damage_is_named_and_the_sound_runs_are_recovered(command, tmp_path, version, damage):
    file = store_of_format(version, tmp_path)
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    with pytest.raises(StoreError, match=r"is damaged.*prodaf runs recover"):
        study(tmp_path)
    assert "prodaf runs recover" in command("runs", "list", tmp_path, status=2)
    damaged = file.read_bytes()
    assert "recovered" in command("runs", "recover", tmp_path)
    assert (tmp_path / "runs.damaged-1.sqlite").read_bytes() == damaged
    assert study(tmp_path)[0] <= 1


def test_random_damage_never_gives_a_wrong_run_or_a_traceback(tmp_path):
    whole, rng = store_of_format(2, tmp_path / "whole").read_bytes(), random.Random(1)
    for trial in range(40):
        (out := tmp_path / str(trial)).mkdir()
        data, length = bytearray(whole), rng.choice([1, 8, 200])
        start = rng.randrange(100, len(data) - length)
        data[start : start + length] = rng.choice([bytes, rng.randbytes])(length)
        (out / "runs.sqlite").write_bytes(data)
        try:
            study(out)
        except StoreError as error:
            assert "runs recover" in str(error)
            assert recover_store(out).runs >= len(POINTS) - 60  # two pages at most
            study(out)


def test_recovery_takes_the_runs_that_a_killed_study_left_in_the_log(tmp_path):
    with Runner({"m": Function(function=lambda x: x)}, out=tmp_path / "live") as runner:
        run(runner, POINTS)
        killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    assert recover_store(killed).runs == len(POINTS)


def test_format_1_is_read_as_it_is_and_migrated_by_a_study(tmp_path):
    store_of_format(1, tmp_path)
    before = stored_runs(tmp_path)
    assert len(before) == len(POINTS) and query(tmp_path, "PRAGMA user_version") == [(1,)]
    assert study(tmp_path) == (0, len(POINTS), 0)
    assert stored_runs(tmp_path) == before and query(tmp_path, "PRAGMA user_version") == [(2,)]


def test_the_checksum_covers_the_binary_column(tmp_path):
    with closing(sqlite3.connect(store_of_format(2, tmp_path))) as connection:
        connection.executescript("UPDATE runs SET arrays = x'00' WHERE id = 5")
    with pytest.raises(StoreError, match="row 5"):
        stored_runs(tmp_path)


@pytest.mark.parametrize("action", ["list", "export"])
def test_a_read_only_folder_is_read(tmp_path, action):
    store_of_format(2, out := tmp_path / "out").chmod(0o444)
    out.chmod(0o555)
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    arguments = [*as_a_user, sys.executable, "-m", "prodaf", "runs", action, out]
    shown = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    assert shown.count("run-") == len(POINTS)
    assert not list(out.glob("*-shm"))
    out.chmod(0o755)


def test_sqlite_opens_the_address_of_a_windows_share(tmp_path):
    # Linux takes //tmp/x for /tmp/x, so the first folder can stand for the server.
    share = PureWindowsPath(f"/{store_of_format(2, tmp_path / 'a #?%20 ü')}")
    assert share.drive.startswith("\\\\")
    with closing(sqlite3.connect(f"{file_uri(share)}?mode=ro", uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchone() == (len(POINTS),)
