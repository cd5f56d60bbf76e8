"""Problems on real solvers. They need `pip install ".[real-solvers]"`, and ccx on the PATH.

Each module has a CASE, the packages and programs that it NEEDS, and `truth(rng)`, which gives Pf,
its coefficient of variation, and a sentence on what the real runs showed.
"""

from importlib.util import find_spec
from shutil import which

from benchmarks.real import remeshed_plate, shaken_frame, snapping_arch

REAL = {
    "remeshed-plate": remeshed_plate,
    "snapping-arch": snapping_arch,
    "shaken-frame": shaken_frame,
}


def missing_for(name):
    needs = REAL[name].NEEDS
    packages = [package for package in needs.get("packages", ()) if not find_spec(package)]
    return packages + [program for program in needs.get("programs", ()) if not which(program)]
