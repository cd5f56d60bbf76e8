"""Runs that release 0.1.0 made from an overflowed field, or from a value written as zero."""

from collections.abc import Mapping

from prodaf.adapters.base import Adapter
from prodaf.execution.store import RunStore

_REASON = "an input overflowed its field, or was written as zero"


def set_aside_miswritten(
    store: RunStore, models: Mapping[str, Adapter], fingerprints: Mapping[str, str]
) -> None:
    """Judge each model's runs once, before any is added: later ones were written rightly."""
    for name, fingerprint in fingerprints.items():
        note = f"fields checked {fingerprint}"
        if store.recall(note) is not None:
            continue
        runs = store.runs() if store.first_finished(fingerprint) is not None else ()
        jobs = (run.job for run in runs if run.job.fingerprint == fingerprint)
        keys = [job.key for job in jobs if models[name].was_miswritten(job.inputs)]
        with store.transaction():
            for key in keys:
                store.set_aside(fingerprint, _REASON, key=key)
            store.remember(note, {"set_aside": len(keys)})
