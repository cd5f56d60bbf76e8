"""Runs trials in parallel, each once, and keeps the score."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict

SAVED_FORMAT = 1


def fresh_processes(count):
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def table(header, rows):
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), flush=True)
    print()


class Bench:
    def __init__(self, seeds, jobs, only=None):
        self.seeds = range(seeds)
        self.records = []
        self._only = only
        self._pool = fresh_processes(jobs)
        self._futures = {}
        self._verdicts = []
        self._part = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._pool.shutdown(cancel_futures=True)

    def begin(self, part):
        self._part = part
        print(f"## {part}\n", flush=True)

    def chosen(self, names):
        return [name for name in names if not self._only or name in self._only]

    def trials(self, function, names, *arguments):
        """For each name, `function(name, *arguments, seed)` on every seed."""
        calls = {
            name: [(function, name, *arguments, seed) for seed in self.seeds] for name in names
        }
        new = [call for each in calls.values() for call in each if call not in self._futures]
        self._futures |= {call: self._pool.submit(*call) for call in new}
        for call in new:
            trial = self._futures[call].result()
            self.record(problem=call[1], setting=arguments, seed=call[-1], **asdict(trial))
        return {
            name: [self._futures[call].result() for call in each] for name, each in calls.items()
        }

    def as_completed(self, function, items):
        """`function(item)` for each item, as soon as it is known."""
        futures = [self._pool.submit(function, item) for item in items]
        return (future.result() for future in as_completed(futures))

    def record(self, **figures):
        for key, value in figures.items():
            if isinstance(value, float) and not math.isfinite(value):
                figures[key] = None
        self.records.append({"part": self._part, **figures})

    def judge(self, target, measured, met):
        verdict = {"part": self._part, "target": target, "measured": measured, "met": bool(met)}
        self._verdicts.append(verdict)

    def conclude(self):
        """Print the verdicts, and return whether every target is met."""
        rows = [
            (f"{v['part']}: {v['target']}", v["measured"], "met" if v["met"] else "MISSED")
            for v in self._verdicts
        ]
        if rows:
            print("## Targets\n")
            table(("target", "measured", "verdict"), rows)
        return all(verdict["met"] for verdict in self._verdicts)

    def to_dict(self):
        return {"format": SAVED_FORMAT, "trials": self.records, "verdicts": self._verdicts}
