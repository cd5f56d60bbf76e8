import os

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every system program, so there a skip would hide a test that never ran."""
    report = yield
    if report.skipped and os.environ.get("PRODAF_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although PRODAF_NO_SKIPS is set: {report.longrepr}"
    return report
