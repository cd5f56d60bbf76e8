import compileall
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Before NumPy loads: idle BLAS threads spin, and take the cores from other tests.
os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")
# Even when derandomized, Hypothesis draws on the constants in whichever modules are loaded, so its
# examples would depend on the tests that ran earlier in the process. It has no setting for this.
providers.is_local_module_file = lambda path: False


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
