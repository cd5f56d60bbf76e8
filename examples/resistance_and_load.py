"""One problem, three methods. A formula costs no solver run, so a large sample is cheap."""

import prodaf

problem = prodaf.Problem(
    variables={"R": prodaf.Lognormal(mean=200, cov=0.1), "Q": prodaf.Lognormal(mean=120, cov=0.2)},
    limit_states={"yield": "R - Q"},
)

for method in (prodaf.Form(), prodaf.Sorm(), prodaf.MonteCarlo(samples=500_000)):
    result = prodaf.analyze(problem, method, seed=1)
    print(f"{method.name}: beta = {result.beta:.4f}, Pf = {result.pf:.3e}")
