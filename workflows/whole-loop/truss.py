"""A cross-braced bay of five brittle bars, 4 m wide and 3 m high. Units: kN and m.

4 --top-- 3        Nodes 1 and 2 are pinned to the ground.
|         |        The tie joins 1 and 3, and the strut 2 and 4.
left    right      The wind H pushes node 4 to the right, and each top node carries V.
|         |
1         2
"""

import openseespy.opensees as ops

NODES = {1: (0, 0), 2: (4, 0), 3: (4, 3), 4: (0, 3)}
ENDS = {"left": (1, 4), "right": (2, 3), "top": (4, 3), "tie": (1, 3), "strut": (2, 4)}
MODULUS = 2.1e8


def solve(H, V, frame, brace, **flags):
    """The bars' stresses in MPa, from the areas of the frame and of the braces in cm2."""
    areas = {bar: 1e-4 * (brace if bar in ("tie", "strut") else frame) for bar in ENDS}
    standing = {bar: tag for tag, bar in enumerate(ENDS, 1) if not flags[f"{bar}_failed"]}
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, (x, y) in NODES.items():
        ops.node(node, float(x), float(y))
    ops.fix(1, 1, 1)
    ops.fix(2, 1, 1)
    ops.uniaxialMaterial("Elastic", 1, MODULUS)
    for bar, tag in standing.items():
        ops.element("Truss", tag, *ENDS[bar], areas[bar], 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(3, 0.0, -float(V))
    ops.load(4, float(H), -float(V))
    ops.system("FullGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    ops.analyze(1)
    forces = {bar: ops.basicForce(tag)[0] for bar, tag in standing.items()}
    return {f"s_{bar}": forces.get(bar, 0.0) / areas[bar] / 1000 for bar in ENDS}
