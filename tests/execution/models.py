"""Small real adapters for the tests of execution."""

import sqlite3
from collections.abc import Callable
from contextlib import closing

import numpy as np

from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE, Adapter
from prodaf.errors import RunFailure
from prodaf.options import options
from prodaf.processes import describe_exit, run_command


@options
class Function(Adapter):
    """y = function(**inputs), unless the function returns its outputs by name."""

    function: Callable
    inputs: tuple[str, ...] = ("x",)
    isolation: str = "none"
    version: str = "1"
    vectorized: bool = False
    cheap: bool = False

    input_names = property(lambda self: self.inputs)
    output_names = property(lambda self: ("y",))
    is_vectorized = property(lambda self: self.vectorized)
    is_cheap = property(lambda self: self.cheap)

    def fingerprint(self):
        return self.version

    def process_isolation(self, workers):
        return self.isolation

    def run(self, inputs, folder):
        return self.run_batch(inputs)

    def run_batch(self, inputs):
        value = self.function(**inputs)
        return value if isinstance(value, dict) else {"y": value}


@options
class Shell(Adapter):
    """A shell script that is given x as the integer $1, and prints y."""

    script: str

    input_names = property(lambda self: ("x",))
    output_names = property(lambda self: ("y",))

    def fingerprint(self):
        return "shell"

    def process_isolation(self, workers):
        return "none"

    def run(self, inputs, folder):
        status = run_command(
            ["sh", "-c", self.script, "sh", f"{inputs['x']:.0f}"],
            folder=folder,
            stdout=folder / STDOUT_FILE,
            stderr=folder / STDERR_FILE,
            environment={"STUDY": str(self.study_folder)},
            timeout=self.timeout,
        )
        if status:
            raise RunFailure(f"the solver {describe_exit(status)}")
        return {"y": float((folder / STDOUT_FILE).read_text())}


def run(runner, xs, model="m"):
    x = np.array(xs, dtype=float)
    return runner.run(model, {"x": x}, len(x), origin={"X": 10 * x})["y"]


def counts(runner):
    runs = runner.solver_runs
    return runs.new, runs.reused, runs.failed


def query(out, statement):
    with closing(sqlite3.connect(out / "runs.sqlite")) as connection:
        return connection.execute(statement).fetchall()
