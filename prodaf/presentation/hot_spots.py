"""How the entries that fail are shown."""

from collections.abc import Iterator

from prodaf.presentation.cells import Data, index, number, probability, share
from prodaf.presentation.parts import Part

_BRIEF_SPOTS = 5


def heading(hot_spots: Data) -> str:
    return "entry" if hot_spots["kind"] == "index" else str(hot_spots["kind"])


def label(spot: Data) -> str:
    return str(spot["label"]) if isinstance(spot["label"], int) else f"{spot['label']:.6g}"


def add_hot_spots(part: Part, hot_spots: Data) -> None:
    part.fact(
        f"beta of the {hot_spots['entries']:,} entries of {hot_spots['output']}",
        f"within {max(hot_spots['beta_tolerance'], 0.01):.2f} where it is least, "
        f"and not resolved above {hot_spots['beta_ceiling']:.1f}",
    )
    has_mesh = any(spot["coordinates"] for spot in hot_spots["spots"])
    rows = (
        (
            label(spot),
            *[", ".join(f"{x:z.4g}" for x in spot["coordinates"] or ())] * has_mesh,
            *(share(spot["share"]), probability(spot["pf"]), index(spot["beta"])),
            number(spot["beta_error"], ".2f"),
        )
        for spot in hot_spots["spots"]
    )
    part.table(
        f"Hot spots of {hot_spots['output']}: each is the worst entry in its share of the failures",
        (heading(hot_spots), *["at"] * has_mesh, "share", "own Pf", "own beta", "within"),
        rows,
        labels=1 + has_mesh,
        brief=_BRIEF_SPOTS,
        details=("within",),
    )


def hot_spot_rows(answer: Data) -> Iterator[Data]:
    hot_spots = answer.get("hot_spots") or {"spots": ()}
    for spot in hot_spots["spots"]:
        position = dict(zip("xyz", spot["coordinates"] or (), strict=False))
        own = {key: x for key, x in spot.items() if key != "coordinates"}
        yield {"output": hot_spots["output"], "kind": hot_spots["kind"], **own, **position}
