"""Wait for what other processes do."""

import time

import psutil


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


def numbers_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def assert_all_die(pids):
    assert pids
    wait_until(lambda: all(map(is_dead, pids)))
