import math
from pathlib import Path

import pytest

import prodaf
from prodaf import CommandModel, FormulaModel, InputError, Normal, PythonModel, StoreError
from prodaf.adapters import RunFailure
from tests.cli_support import copy_workflow


def shell(script, **settings):
    return CommandModel(command=["sh", "-c", script], **settings)


def reader(factor=1, **settings):
    def last(table, b):
        value = float(table.read_text())
        table.write_text("spoilt")
        return factor * (value + 0.1 * value**2 + b)

    settings = {"input_files": {"table": "in/table.txt"}, "isolation": "none"} | settings
    return PythonModel(function=last, outputs=["y"], **settings)


def chain(last, first=None, margin="4 - y", **changes):
    first = first or shell("echo {{ a }} > a.txt", output_files={"table": "a.txt"})
    return prodaf.Problem(
        variables={"a": Normal(mean=0, std=1), "b": Normal(mean=0, std=1)},
        models={"first": first, "last": last},
        limit_states={"g": margin},
        **changes,
    )


def kept(out):
    return {path: path.read_text() for path in (out / "files").iterdir()}


SAMPLE = prodaf.MonteCarlo(samples=5)


def test_editing_the_last_model_reruns_only_that(tmp_path):
    assert prodaf.analyze(chain(reader()), SAMPLE, out=tmp_path).solver_runs.new == 10
    runs = prodaf.analyze(chain(reader(2)), SAMPLE, out=tmp_path).solver_runs
    assert (runs.new, runs.reused, runs.failed) == (5, 5, 0)


@pytest.mark.slow
def test_auto_reuses_the_first_model_after_an_edit_of_the_last(tmp_path):
    before = prodaf.analyze(chain(reader()), out=tmp_path)
    after = prodaf.analyze(chain(reader(1.0)), out=tmp_path)
    half = before.solver_runs.total // 2
    assert (after.solver_runs.new, after.solver_runs.reused) == (half, half)
    assert after.beta == before.beta


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("0")])
def test_a_lost_file_is_an_error_that_can_be_mended(tmp_path, harm):
    prodaf.analyze(chain(reader()), SAMPLE, out=tmp_path)
    files = kept(tmp_path)
    harm(next(iter(files)))
    with pytest.raises(StoreError, match="a kept copy of the file 'table'"):
        prodaf.analyze(chain(reader(2)), SAMPLE, out=tmp_path)
    first = shell("echo {{ a }} > a.txt # again", output_files={"table": "a.txt"})
    assert not prodaf.analyze(chain(reader(2), first), SAMPLE, out=tmp_path).solver_runs.failed
    assert kept(tmp_path) == files


def test_a_file_that_is_not_written_is_a_failed_run(tmp_path):
    first = shell("echo {{ a }}", output_files={"table": "a.txt"})
    with pytest.raises(prodaf.SolverError, match=r"did not write a\.txt"):
        prodaf.analyze(chain(reader(), first), SAMPLE, out=tmp_path)


def test_a_file_passes_within_a_loop():
    def write(a, b, y, table):
        table.write_text(repr(a + b + y / 2))

    first = PythonModel(function=write, output_files={"table": "t"}, isolation="none")
    last = shell("cat", stdin="t", input_files={"table": "t"}, outputs={"y": {}})
    problem = chain(last, first, coupling=prodaf.Coupling(start={"y": 0}))
    assert prodaf.analyze(problem, prodaf.Form()).beta == pytest.approx(math.sqrt(2), abs=1e-3)


TAKES = {"input_files": {"table": "t"}}
Y = {"outputs": {"y": {}}}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: chain(reader(), margin="table - y"), "is a file, not a number"),
        (lambda: chain(reader(), margin=lambda table: table), "is a file, not a number"),
        (lambda: chain(FormulaModel(outputs={"y": "table"})), "is a file, not a number"),
        (lambda: chain(shell("echo {{ table }}", **Y, **TAKES)), "is a file, not a number"),
        (lambda: chain(reader(input_files={})), "is a file, not a number"),
        (lambda: chain(shell("cat", **Y, input_files={"a": "t"})), "no model has 'a'"),
        (lambda: chain(reader(input_files={"table": "../t"})), "inside the run's folder"),
        (lambda: chain(reader(vectorized=True)), "has no run folder"),
        (lambda: chain(prodaf.ManualModel(inputs=["b"], outputs=["y"], **TAKES)), "only numbers"),
        (lambda: shell("cat", **Y, **TAKES, copy={"t": __file__}), "already put"),
        (
            lambda: chain(reader(), shell("cat", **TAKES, output_files={"table": "u"})),
            "files go all the way round",
        ),
        (lambda: shell("cat", **Y, fail_pattern="*ERROR"), "not a regular expression"),
        (lambda: shell("cat", **Y, end_pattern="END|"), "matches any text"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("script", "patterns", "cause"),
    [
        ("echo ' *ERROR in x'", {"fail_pattern": r"\*ERROR"}, r"standard output .*\*ERROR in x"),
        ("echo bad >&2", {"fail_pattern": "^bad"}, "standard error"),
        ("echo bad >> r", {"fail_pattern": "^bad"}, "r matches"),
        ("echo bad > log", {"fail_pattern": {"log": "bad", "absent": "x"}}, "log matches"),
        ("true", {"end_pattern": "DONE"}, "cut off"),
        ("printf 'S 1.5' > r; echo", {"end_pattern": {"r": r"\n\Z"}}, "r may be cut off"),
    ],
)
def test_errors_with_exit_status_0(tmp_path, script, patterns, cause):
    outputs, write = {"y": {"file": "r", "marker": "S"}}, "echo S 1.5E+03 > r; "
    sound = shell(write + "echo DONE", outputs=outputs, **patterns)
    (tmp_path / "sound").mkdir()
    assert sound.run({}, tmp_path / "sound") == {"y": 1500}
    with pytest.raises(RunFailure, match=cause):
        shell(write + script, outputs=outputs, **patterns).run({}, tmp_path)
    assert sound.fingerprint() != shell(write + "echo DONE", outputs=outputs).fingerprint()


def test_the_workflow_agrees_with_the_closed_form(tmp_path):
    folder = copy_workflow("coupled-chain", tmp_path)
    # The last element is 1.025 times as wide as the narrow end.
    stress = 1.7 * (0.5 * 1.25 * 1.2 * 100 * 20**2) / (12 * 60 * 1.025)
    spectrum = 0.7 * 0.2**3 + 0.25 * 0.5**3 + 0.045 + 0.005 * 1.6**3
    damage = 25 * (3.15e7 * 20 / 2000) * spectrum * stress**3 / 2e12
    powers = [(7, 0.06), (3, 0.1), (3, 0.02), (1, 0.45)]
    beta = -math.log(damage) / math.sqrt(sum(n**2 * math.log(1 + cov**2) for n, cov in powers))
    result = prodaf.load_study(folder).run()
    assert result.converged
    assert result.beta == pytest.approx(beta, abs=0.02)
    assert f"beta = {beta:.3f}" in (folder / "study.toml").read_text()
