import compileall
import os
from contextlib import suppress
from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Hypothesis draws on the constants of whichever of our modules are loaded.

    So load them all, and run its tests before others load users' models. Its examples then depend
    on the source alone, and not on which tests ran earlier.
    """
    if any(item.get_closest_marker("hypothesis") for item in items):
        for root in (config.rootpath, config.rootpath / "adapters"):
            for path in sorted(root.glob("prodaf*/**/*.py")):
                parts = path.relative_to(root).with_suffix("").parts
                if parts[-1] != "__main__":
                    with suppress(ImportError):  # an optional dependency
                        import_module(".".join(parts).removesuffix(".__init__"))
        items.sort(key=lambda item: not item.get_closest_marker("hypothesis"))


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
