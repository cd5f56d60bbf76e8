"""Write mesh.inp: a steel strap of 240 x 60 x 8 mm with three holes, in 1,296 bricks."""

from pathlib import Path

import numpy as np

RADII = (13.0, 14.2, 15.4)  # from the clamp outwards, each in a square of 60 mm
SIDE, THICKNESS = 60.0, 8.0
ALONG_A_SIDE, RINGS, LAYERS, ALONG_THE_TAIL = 8, 6, 2, 9


def faces():
    """The corners of each quadrilateral, anticlockwise."""
    edge = np.linspace(-1, 1, ALONG_A_SIDE + 1)[:-1]
    square = SIDE / 2 * np.concatenate([(1 + 1j * edge) * 1j**turn for turn in range(4)])
    shares = np.linspace(0, 1, RINGS + 1)[:, None] ** 1.5
    grids = []
    for place, radius in enumerate(RADII):
        rings = (1 - shares) * radius * square / np.abs(square) + shares * square
        grids.append(SIDE * (place + 0.5) + np.column_stack([rings, rings[:, 0]]))
    across = 1j * np.linspace(-SIDE / 2, SIDE / 2, ALONG_A_SIDE + 1)
    grids.append(np.linspace(3 * SIDE, 4 * SIDE, ALONG_THE_TAIL + 1)[:, None] + across)
    for grid in grids:
        corners = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        yield from np.stack(corners, axis=-1).reshape(-1, 4)


def mesh():
    nodes, bricks = {}, []
    levels = np.linspace(-THICKNESS / 2, THICKNESS / 2, LAYERS + 1)
    for face in faces():
        for layer in range(LAYERS):
            points = [(c.real, c.imag, z) for z in levels[layer : layer + 2] for c in face]
            keys = (tuple(round(float(x), 4) + 0.0 for x in point) for point in points)
            bricks.append([nodes.setdefault(key, len(nodes) + 1) for key in keys])
    yield "*NODE, NSET=NALL"
    yield from (f"{number},{x:g},{y:g},{z:g}" for (x, y, z), number in nodes.items())
    yield "*ELEMENT, TYPE=C3D8, ELSET=STRAP"
    yield from (",".join(map(str, [number, *brick])) for number, brick in enumerate(bricks, 1))
    for name, end in {"CLAMP": 0.0, "END": 4 * SIDE}.items():
        yield f"*NSET, NSET={name}"
        yield from (f"{number}," for (x, _, _), number in nodes.items() if x == end)


if __name__ == "__main__":
    Path(__file__).with_name("mesh.inp").write_text("\n".join(mesh()) + "\n", "utf-8")
