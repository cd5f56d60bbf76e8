"""Write coarse/mesh.inp and fine/mesh.inp: five posts under one cap beam.

The trestle is symmetric about its own plane, so the meshes hold the half in front of that.
"""

from itertools import pairwise, product
from pathlib import Path

import numpy as np

POSTS, SPACING, HEIGHT = 5, 1500, 3000
WIDTH, HALF_THICKNESS = 100, 75  # the cap is as deep as a post is wide
# Elements across a member, up a post and along a span of the cap.
DIVISIONS = {"coarse": (1, 3, 1), "fine": (4, 40, 14)}
# The nodes of a C3D20R brick, as shares of its sides.
CORNERS, MIDDLES = ((0, 0), (1, 0), (1, 1), (0, 1)), ((0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5))
LAYERS = ((CORNERS, 0), (CORNERS, 1), (MIDDLES, 0), (MIDDLES, 1), (CORNERS, 0.5))
PLACES = np.array([(*place, level) for places, level in LAYERS for place in places])


def bricks(left, right, bottom, top, columns, rows):
    """The places of the nodes, for each element of a block."""
    sides = np.linspace(left, right, columns + 1), np.linspace(bottom, top, rows + 1)
    for (x0, x1), (y0, y1) in product(*map(pairwise, sides)):
        places = (x0, y0, 0) + PLACES * (x1 - x0, y1 - y0, HALF_THICKNESS)
        yield [*map(tuple, places.round(2).tolist())]


def mesh(across, up, along):
    lefts, top, members = SPACING * np.arange(POSTS), HEIGHT + WIDTH, {"CAP": []}
    for post, left in enumerate(lefts, 1):
        members[f"POST{post}"] = [*bricks(left, left + WIDTH, 0, HEIGHT, across, up)]
        members["CAP"] += bricks(left, left + WIDTH, HEIGHT, top, across, across)
    for left, right in pairwise(lefts):
        members["CAP"] += bricks(left + WIDTH, right, HEIGHT, top, along, across)
    places = (place for elements in members.values() for each in elements for place in each)
    nodes = {place: number for number, place in enumerate(dict.fromkeys(places), 1)}
    yield "*NODE, NSET=NALL"
    yield from (f"{number},{x:g},{y:g},{z:g}" for (x, y, z), number in nodes.items())
    first = 1
    for name, elements in members.items():
        yield f"*ELEMENT, TYPE=C3D20R, ELSET={name}"
        for number, element in enumerate(elements, first):
            entries = [str(number), *(str(nodes[place]) for place in element)]
            yield ",".join(entries[:16]) + ","  # a line holds no more
            yield ",".join(entries[16:])
        first += len(elements)
    sets = {
        "FEET": [place for place in nodes if place[1] == 0],
        "PLANE": [place for place in nodes if place[2] == 0],
        "BRACE": [(0, HEIGHT + WIDTH / 2, 0)],
        **{f"HEAD{post}": [(left + WIDTH / 2, top, 0)] for post, left in enumerate(lefts, 1)},
    }
    for name, own in sets.items():
        yield f"*NSET, NSET={name}"
        yield from (f"{nodes[place]}," for place in own)


if __name__ == "__main__":
    for name, divisions in DIVISIONS.items():
        path = Path(__file__).parent / name / "mesh.inp"
        path.write_text("\n".join(mesh(*divisions)) + "\n", "utf-8")
