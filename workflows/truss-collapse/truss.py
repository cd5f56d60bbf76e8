"""A cantilever truss of two square bays and ten brittle bars. Units: kN and m.

5 --bar1-- 3 --bar2-- 1        Nodes 5 and 6 are pinned to the wall.
           |          |        bar7 (5-4) and bar8 (6-3) cross the first bay,
          bar5       bar6      bar9 (3-2) and bar10 (4-1) the second.
           |          |
6 --bar3-- 4 --bar4-- 2
"""

import openseespy.opensees as ops

from prodaf_opensees import AnalysisFailure

NODES = {1: (6, 3), 2: (6, 0), 3: (3, 3), 4: (3, 0), 5: (0, 3), 6: (0, 0)}
ENDS = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]
AREAS = [24e-4, 6e-4, 24e-4, 7e-4, 6e-4, 6e-4, 16e-4, 16e-4, 8e-4, 8e-4]
MODULUS = 2.1e8
DEAD_LOAD = 5  # at each free node


def solve(P1, P2, W, **flags):
    """The bars' stresses in MPa, or that what is left of the truss is a mechanism."""
    standing = [bar for bar in range(1, 11) if not flags[f"bar{bar}_failed"]]
    stresses = {f"s{bar}": 0.0 for bar in range(1, 11)}
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, (x, y) in NODES.items():
        ops.node(node, float(x), float(y))
    ops.fix(5, 1, 1)
    ops.fix(6, 1, 1)
    ops.uniaxialMaterial("Elastic", 1, MODULUS)
    for bar in standing:
        ops.element("Truss", bar, *ENDS[bar - 1], AREAS[bar - 1], 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    # Every free node is loaded, so that no mechanism can pass unseen.
    for node, (sideways, down) in {1: (W, 0), 2: (0, P2), 3: (W, 0), 4: (0, P1)}.items():
        ops.load(node, float(sideways), -float(down + DEAD_LOAD))
    ops.system("FullGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    try:
        ops.analyze(1)
    except AnalysisFailure:
        return {**stresses, "mechanism": 1}
    for bar in standing:
        stresses[f"s{bar}"] = ops.basicForce(bar)[0] / AREAS[bar - 1] / 1000
    return {**stresses, "mechanism": 0}
