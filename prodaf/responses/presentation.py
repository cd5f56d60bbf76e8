"""How the distributions of responses and Sobol indices are shown."""

from collections.abc import Callable, Iterator

from prodaf.presentation.cells import (
    Data,
    caveat,
    interval,
    number,
    probability,
    value,
)
from prodaf.presentation.parts import Part, Presentation
from prodaf.presentation.tables import named


def _responses(result: Data) -> Iterator[Part]:
    for name, answer in result["responses"].items():
        part = Part(f"Response {name}", ("responses", name), answer)
        header = ("value", "probability", "95% interval", "note")
        part.table("Probabilities", header, map(_tail, answer["cdf"]))
        part.table(
            "Quantiles",
            ("probability", "quantile", "95% interval", "note"),
            (
                (
                    str(q["probability"]),
                    value(q["value"]),
                    interval(q["interval"], ".6g"),
                    caveat(q),
                )
                for q in answer["quantiles"]
            ),
        )
        yield part


def _curves(result: Data) -> Iterator[Part]:
    for name in result["curves"].get("outputs", ()):
        if name not in result.get("responses", ()):
            yield Part(f"Response {name}", ("responses", name))


def _sobol_parts(result: Data) -> Iterator[Part]:
    part = Part("Sobol indices", ("sobol",), result["sobol"])
    for quantity, indices in result["sobol"]["indices"].items():
        ranked = sorted(indices.items(), key=lambda item: -(item[1]["total"] or 0))
        part.table(
            f"Of {quantity}",
            (f"of {quantity}", "first order", "95% interval", "total", "95% interval"),
            ((n, *_sobol(each, "first_order"), *_sobol(each, "total")) for n, each in ranked),
        )
    yield part


def _tail(point: Data) -> tuple[str, ...]:
    sign, key = (">", "exceedance") if (point["cdf"] or 0) > 0.5 else ("<=", "cdf")
    cells = probability(point[key]), interval(point[f"{key}_interval"])
    return f"{sign} {value(point['value'])}", *cells, caveat(point)


def _sobol(indices: Data, kind: str) -> tuple[str, str]:
    return number(indices[kind], ".3f"), interval(indices[f"{kind}_interval"], ".3f")


def _rows(key: str) -> Callable[[Data], Iterator[Data]]:
    return lambda result: (
        {"response": name, **row} for name, each in result["responses"].items() for row in each[key]
    )


def _sobol_rows(result: Data) -> Iterator[Data]:
    for name, indices in result["sobol"]["indices"].items():
        yield from ({"quantity": name, **row} for row in named("variable", indices))


_CHARTS = "prodaf.responses.charts"
RESPONSES = Presentation(
    _responses, {key: _rows(key) for key in ("cdf", "quantiles")}, f"{_CHARTS}:response_charts"
)
CURVES = Presentation(_curves, charts=f"{_CHARTS}:curve_charts")
SOBOL = Presentation(_sobol_parts, {"sobol": _sobol_rows}, f"{_CHARTS}:sobol_charts")
