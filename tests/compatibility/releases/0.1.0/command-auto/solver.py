import sys
from pathlib import Path

force, area = map(float, Path(sys.argv[1]).read_text().split())
Path("output.txt").write_text(f"STRESS = {force / area:.10e}\n")
