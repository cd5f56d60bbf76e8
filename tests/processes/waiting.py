"""Wait for what other processes do."""

import time

import psutil

from prodaf.execution import database


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.005)


def is_dead(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def signal_when_waiting(process, number):
    """Python overlooks a signal that comes just before a blocking call, until that call returns."""
    try:
        wait_until(lambda: psutil.Process(process.pid).status() == psutil.STATUS_SLEEPING)
    finally:
        process.send_signal(number)


def wait_for_locks(monkeypatch, seconds):
    """Set how long this process waits for an output folder that is in use."""
    monkeypatch.setattr(database, "_SECONDS_TO_WAIT_FOR_THE_LOCK", seconds)


def numbers_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def assert_all_die(pids):
    assert pids
    wait_until(lambda: all(map(is_dead, pids)))
