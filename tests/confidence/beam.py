"""The cantilever of PRODAF, with every variable known from the same number of tests."""

import prodaf

B, H = 2.6041, 3.6746
STRESS = "600 * Y / (b * h**2) + 600 * X / (b**2 * h)"
TIP = "4e6 / (E * b * h) * sqrt((Y / h**2)**2 + (X / b**2)**2)"
EITHER = prodaf.System(failure="stress | tip")


def beam(tests):
    moments = {"X": (500, 100), "Y": (1000, 100), "R": (40000, 2000), "E": (29e6, 1.45e6)}
    return prodaf.Problem(
        variables={
            name: prodaf.Normal(mean=mean, std=std, sample_size=tests)
            for name, (mean, std) in moments.items()
        },
        constants={"b": B, "h": H},
        limit_states={"stress": f"R - ({STRESS})", "tip": f"2.25 - {TIP}"},
    )


def solver(X, Y, E):
    return {
        "s": 600 * Y / (B * H**2) + 600 * X / (B**2 * H),
        "d": 4e6 / (E * B * H) * ((Y / H**2) ** 2 + (X / B**2) ** 2) ** 0.5,
    }


def black_box(tests, **limit_states):
    model = prodaf.PythonModel(function=solver, outputs=["s", "d"], vectorized=True)
    return beam(tests).replace(models={"beam": model}, limit_states=limit_states)
