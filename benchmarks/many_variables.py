"""Cheap limit states in hundreds and thousands of variables: the answer, CPU time and peak memory.

python -m benchmarks.many_variables [--cases linear ...] [--methods auto ...] [--sizes 200 2000]
python -m benchmarks.many_variables --interrupt --sizes 5000   # how soon FORM stops on Ctrl-C

Each is a study file, carried out by `prodaf run` with its report, in a fresh process.
"""

import argparse
import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import optimize, stats

PF = 1e-4
NORMAL = 'distribution = "normal", mean = 0, std = 1'
EXPONENTIAL = 'distribution = "exponential", mean = 1'
LOGNORMAL = 'distribution = "lognormal", mean = 1, cov = 0.3'
NEIGHBOURS = 0.4  # the correlation of each variable with the next


def total(names, term="{}"):
    return "(" + " + ".join(term.format(name) for name in names) + ")"


def plane(names, pf):
    return f"{stats.norm.isf(pf) * len(names) ** 0.5} - {total(names)}"


def linear(names):
    return NORMAL, plane(names, PF)


def curved(names):
    return NORMAL, f"{stats.ncx2.isf(PF, len(names), len(names))} - {total(names, '({} + 1)**2')}"


def sphere(names):
    return NORMAL, f"{stats.chi2.isf(PF, len(names))} - {total(names, '{}**2')}"


def skewed(names):
    return EXPONENTIAL, f"{stats.gamma.isf(PF, len(names))} - {total(names)}"


def four_modes(names):
    """Each in its own units, so that the chains of a subset simulation follow just one."""
    pf = 1 - (1 - PF) ** (1 / 4)
    return NORMAL, "min(" + ", ".join(
        f"{30**i} * ({plane(names[i::4], pf)})" for i in range(4)
    ) + ")"


def weakest_link(names):
    """A mode for each variable."""
    return NORMAL, f"{stats.norm.ppf((1 - PF) ** (1 / len(names)))} - max({', '.join(names)})"


def function(names):
    return EXPONENTIAL, f"{stats.gamma.isf(PF, len(names))} - load"


def mixed(names):
    """Three laws in turn. The sum is that of a normal variable and a gamma one."""
    normal, lognormal, exponential = (names[i::3] for i in range(3))
    variance = np.log1p(0.3**2)
    law = stats.norm(
        -variance / 2 * len(lognormal), (len(normal) + variance * len(lognormal)) ** 0.5
    )
    gammas = stats.gamma.ppf((np.arange(100_000) + 0.5) / 100_000, len(exponential))
    limit = optimize.brentq(lambda t: law.sf(t - gammas).mean() - PF, 0, 10 * len(names))
    terms = total(normal + exponential), total(lognormal, "log({})")
    return [NORMAL, LOGNORMAL, EXPONENTIAL], f"{limit} - {' - '.join(terms)}"


def correlated(names):
    variance = len(names) + 2 * NEIGHBOURS * (len(names) - 1)
    tables = [
        f'[[correlations]]\nbetween = ["{a}", "{b}"]\nvalue = {NEIGHBOURS}'
        for a, b in itertools.pairwise(names)
    ]
    return NORMAL, f"{stats.norm.isf(PF) * variance**0.5} - {total(names)}", *tables


def system(names):
    pf = 1 - (1 - PF) ** 0.5
    tables = f'h = "{plane(names[1::2], pf)}"', '[system]\nfailure = "g | h"'
    return NORMAL, plane(names[::2], pf), *tables


def solve(names):
    table = f'[solve]\nparameter = "t"\nbounds = [1, 6]\npf = {PF}'
    return NORMAL, f"t - {total(names)} / {len(names) ** 0.5}", "[constants]\nt = 3", table


def design(names):
    keys = "variables = { t = [1, 6] }", 'minimize = "t"', f"targets.g.pf = {PF}"
    return *solve(names)[:3], "[design]", *keys


# Each gives the law or laws of the variables, the margin, and any further lines of the study.
FORMULAS = linear, curved, sphere, skewed, mixed, correlated, four_modes, weakest_link
CASES = {case.__name__: case for case in (*FORMULAS, function, system, solve, design)}


def write_study(folder, case, size, method, seed):
    names = [f"x{i}" for i in range(size)]
    law, margin, *more = CASES[case](names)
    laws = itertools.cycle([law] if isinstance(law, str) else law)
    lines = [f"seed = {seed}", "[analysis]", f'method = "{method}"', "[variables]"]
    lines += [f"{name} = {{ {next(laws)} }}" for name in names]
    lines += ["[limit_states]", f'g = "{margin}"', *more]
    if case == "function":
        (folder / "loads.py").write_text("def load(**x):\n    return sum(x.values())\n")
        lines += ["[models.load]", 'type = "python"', 'function = "loads.py:load"', "cheap = true"]
        lines += ['outputs = ["load"]', f"inputs = {json.dumps(names)}"]
    (folder / "study.toml").write_text("\n".join(lines))


def started(folder):
    command = [sys.executable, "-m", "prodaf", "run", "study.toml"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)


def measure(case, size, method, seed):
    """Pf over the exact one, whether it converged, the CPU seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), case, size, method, seed)
        usage = os.wait4(started(folder).pid, 0)[2]
        result = json.loads(next(folder.rglob("result.json")).read_text())
    if case == "solve":  # the true Pf at the value found
        pf = stats.norm.sf(result["solve"]["solution"]["value"])
    elif case == "design":
        pf = stats.norm.sf(result["design"]["values"]["t"])
    else:
        pf = (result["system"] if case == "system" else result["limit_states"]["g"])["pf"]
    return pf / PF, result["converged"], usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def seconds_to_stop(size, after):
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), "linear", size, "form", 0)
        process = started(folder)
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        sent, code = time.monotonic(), process.wait()
        return time.monotonic() - sent, code


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[200, 2000])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--interrupt", action="store_true")
    options = parser.parse_args()
    if options.interrupt:
        for size, after in itertools.product(options.sizes, (3, 8, 15, 30)):
            seconds, code = seconds_to_stop(size, after)
            print(f"{size:,} variables, SIGINT after {after} s: exit {code} in {seconds:.2f} s")
        return
    print(
        "| case | method | variables | Pf / exact | converged | CPU, s | MB |\n" + "|---" * 7 + "|"
    )
    for case, method, size in itertools.product(options.cases, options.methods, options.sizes):
        rows = [measure(case, size, method, seed) for seed in range(options.seeds)]
        ratios, converged, seconds, memory = np.transpose(rows)
        span = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (min(ratios), max(ratios))))
        print(
            f"| {case} | {method} | {size:,} | {span} | {sum(converged):.0f} of {len(rows)} | "
            f"{np.median(seconds):.0f} | {max(memory):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
