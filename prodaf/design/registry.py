"""Classes that are named here and imported only when they are asked for."""

import pkgutil
from typing import Any

STRATEGIES = {
    "surrogate": "prodaf.design.shared_surrogate:SharedSurrogate",
    "nested": "prodaf.design.strategies.nested:Nested",
    "sora": "prodaf.design.strategies.sora:Sora",
    "single_loop": "prodaf.design.strategies.single_loop:SingleLoop",
    "decoupled": "prodaf.design.strategies.decoupled:Decoupled",
}
# The first of these keys that a target's table has decides its kind.
TARGETS = {
    "sufficiency": "prodaf.design.robust.targets:SufficiencyTarget",
    "confidence": "prodaf.design.robust.targets:BoundTarget",
    "beta": "prodaf.design.targets:ReliabilityTarget",
    "pf": "prodaf.design.targets:ReliabilityTarget",
}


def load(registry: dict[str, str], name: str) -> Any:
    return pkgutil.resolve_name(registry[name])
