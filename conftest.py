import compileall
import os

import pytest
from hypothesis import settings

# Before NumPy loads: idle BLAS threads spin, and take the cores from other tests.
os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """With PYTHONDONTWRITEBYTECODE, each process that a test starts would compile prodaf anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(config.rootpath / "prodaf", quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every system program, so there a skip would hide a test that never ran."""
    report = yield
    if report.skipped and os.environ.get("PRODAF_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although PRODAF_NO_SKIPS is set: {report.longrepr}"
    return report
