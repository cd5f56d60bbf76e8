"""The time of `prodaf --help` as a share of that of `import scipy.stats`; the target is a third."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

REPEATS = 5
HELP = [str(Path(sys.executable).with_name("prodaf")), "--help"]
YARDSTICK = [sys.executable, "-c", "import scipy.stats"]


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


if __name__ == "__main__":
    # In turn, so that both meet the same load.
    pairs = [(seconds(HELP), seconds(YARDSTICK)) for _ in range(REPEATS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"prodaf --help {ours:.3f} s, scipy.stats {theirs:.3f} s, ratio {ours / theirs:.2f}")
    sys.exit(ours > theirs / 3)
