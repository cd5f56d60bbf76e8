"""Load a study file, and see how its answer changes with one of its constants."""

from pathlib import Path

import prodaf

study = prodaf.load_study(Path(__file__).parent.parent / "workflows" / "damped-mass")

# study.run() would do what `prodaf run` does, and write result.json.
for damping in (0.37259, 0.378):
    result = prodaf.analyze(study.problem_with({"damping": damping}), study.method)
    print(f"damping {damping}: beta = {result.beta:.4f}")
