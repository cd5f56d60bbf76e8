"""The real `prodaf` command in a process of its own, and a study whose solver logs its calls."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parent.parent
PATIENCE = 120  # seconds; only a hung test waits this long


@contextmanager
def started(*arguments, env=None, report=False, **options):
    """The running command. It is killed if it outlives the block."""
    if arguments[:1] == ("run",) and not report:  # drawing takes longer than most studies here
        arguments = ("run", "--no-report", *arguments[1:])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-m", "prodaf", *map(str, arguments)],
        env={**os.environ, "OMP_NUM_THREADS": "1", **(env or {})},
        encoding="utf-8",
        **{**pipes, **options},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, status=0):
    stdout, stderr = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, f"exit {process.returncode}\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(process.args, status, stdout, stderr)


def prodaf(*arguments, status=0, **options):
    """Run the command to its end, which must be with the exit `status`."""
    with started(*arguments, **options) as process:
        return finish(process, status)


def run_json(study, *arguments, **options):
    return json.loads(prodaf("run", study, "--json", *arguments, **options).stdout)


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def copy_workflow(name, folder):
    ignore = shutil.ignore_patterns("*.out")
    return Path(shutil.copytree(ROOT / "workflows" / name, folder / name, ignore=ignore))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


_STUDY = r"""
[variables]
X = { distribution = "lognormal", median = 2, cov = 0.1 }
Y = { distribution = "lognormal", median = 3, cov = 0.2 }
Z = { distribution = "lognormal", median = 1, cov = 0.1 }

[models.solver]
adapter = "command"
command = ["{python}", "-IS", "{study}/solver.py", "{{ X }}", "{{ Y }}", "{{ Z }}"]
outputs.load = { pattern = 'LOAD = (\S+)' }

[limit_states]
overload = "10 - load"

[analysis]
method = "form"

[execution]
workers = 2
"""
# Tests steer it through prodaf's own environment, which is no part of the model's fingerprint.
_SOLVER = """
import os, sys, time

call = " ".join(sys.argv[1:])

def note(event):
    with open(os.path.join(os.path.dirname(__file__), event + ".log"), "a") as log:
        log.write(call + "\\n")

def noted(event):
    with open(os.path.join(os.path.dirname(__file__), event + ".log")) as log:
        return log.read().splitlines()

note("started")
if noted("started").index(call) >= int(os.environ.get("HOLD_AFTER", 10**9)):
    note("held")
    time.sleep(120)
while noted("ended") and not os.path.exists(os.environ.get("GATE", __file__)):
    time.sleep(0.01)
if call == os.environ.get("LATE_CALL"):
    while os.environ["EARLY_CALL"] not in noted("ended"):
        time.sleep(0.01)
x, y, z = map(float, sys.argv[1:])
print("LOAD =", x * y / z)
note("ended")
"""


class LoggedStudy:
    """X * Y / Z against 10, all lognormal, through an external solver."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.path = folder / "study.toml"
        self.solver = folder / "solver.py"
        self.result_file = folder / "study.out" / "result.json"
        self.path.write_text(_STUDY)
        self.solver.write_text(_SOLVER)
        for event in ("started", "held", "ended"):
            (folder / f"{event}.log").touch()

    def calls(self, event="started"):
        return (self.folder / f"{event}.log").read_text().splitlines()

    def copy_to(self, folder):
        """The same study elsewhere, with its logs and its output folder."""
        copy = LoggedStudy(folder)
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        return copy
