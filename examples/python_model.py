"""A Python function as the solver: one run serves two limit states."""

import math

import prodaf


def cantilever(X, Y, E, b=2.6041, h=3.6746):
    """The parameters' names say which variables the model reads."""
    return {
        "stress": 600 * Y / (b * h**2) + 600 * X / (b**2 * h),
        "tip": 4e6 / (E * b * h) * math.hypot(Y / h**2, X / b**2),
    }


problem = prodaf.Problem(
    variables={
        "X": prodaf.Normal(mean=500, std=100),
        "Y": prodaf.Normal(mean=1000, std=100),
        "R": prodaf.Normal(mean=40_000, cov=0.05),
        "E": prodaf.Normal(mean=29e6, cov=0.05),
    },
    models={"beam": prodaf.PythonModel(function=cantilever, outputs=["stress", "tip"])},
    limit_states={"yield": "R - stress", "deflection": "2.25 - tip"},
)

# With out="some folder", each run would be kept there, and never made again.
result = prodaf.analyze(problem, prodaf.Form())

for name, answer in result.limit_states.items():
    leading = max(answer.importance, key=answer.importance.get)
    print(f"{name}: beta = {answer.beta:.4f}, and {leading} matters most")
print(f"{result.solver_runs.total} solver runs; converged: {result.converged}")
