"""The sections on inputs, their fits to data, and responses."""

from collections.abc import Iterator

from prodaf.report.cells import number, probability
from prodaf.report.html.parts import Data, Part, assignments, doubt, interval, share, value


def input_parts(result: Data) -> Iterator[Part]:
    part = Part("Inputs", ("variables",))
    header = ("variable", "distribution", "parameters", "uncertainty", "mean", "std", "cov")
    part.table("", header, (_input(*each) for each in result["variables"].items()), labels=4)
    yield part
    for name, fit in result.get("fits", {}).items():
        yield _fit(name, fit)


def _input(name: str, law: Data) -> tuple[str, ...]:
    mean, std, uncertainty = law["mean"], law["std"], law.get("uncertainty") or {}
    parameters = assignments(law.get("parameters", {}))
    if "truncation" in law:
        parameters += f"; truncated at {assignments(law['truncation'])}"
    if "given" in law:
        formulas = (f"{k} = {x}" for k, x in law["parameters"].items())
        parameters = f"{', '.join(formulas)}; given {', '.join(law['given'])}"
    size = uncertainty.get("sample_size")
    return (
        *(name, law["distribution"], parameters),
        f"from {size} tests" if size else uncertainty.get("source", ""),
        *(value(mean), value(std), share(std / abs(mean) if mean and std else None)),
    )


def _fit(name: str, fit: Data) -> Part:
    part = Part(f"Fit of {name}", ("fits", name), fit)
    part.fact("Family", fit["chosen"])
    part.fact("Data", fit["file"])
    part.fact("Values", fit["n"])
    part.fact("Run-outs", len(fit["runouts"]) or None)
    part.notes += [f"Not fitted: {family}: {cause}" for family, cause in fit["not_fitted"].items()]
    part.table(
        "Families compared; the p-values allow for the fitting",
        ("family", "mean", "std", "KS", "p", "AD", "p", "AIC", "plausible"),
        (
            (
                *(family, value(each["mean"]), value(each["std"])),
                *(number(each[key], ".3f") for key in ("ks", "ks_p", "ad", "ad_p")),
                *(number(each["aic"], ".1f"), "yes" if each["plausible"] else "no"),
            )
            for family, each in fit["candidates"].items()
        ),
    )
    subjects = [*fit["limit_states"].items(), ("(system)", fit["system"])]
    part.table(
        "Pf under each family; ~ marks a rough figure",
        ("of", *fit["candidates"]),
        (
            (subject, *(_family_pf(pfs.get(family)) for family in fit["candidates"]))
            for subject, pfs in subjects
            if pfs
        ),
    )
    return part


def _family_pf(found: Data | None) -> str:
    return "~" * found["rough"] + number(found["pf"], ".2e") if found else "-"


def response_parts(result: Data) -> Iterator[Part]:
    for name, answer in result.get("responses", {}).items():
        part = Part(f"Response {name}", ("responses", name), answer)
        header = ("value", "probability", "95% interval", "note")
        part.table("Probabilities", header, map(_tail, answer["cdf"]))
        part.table(
            "Quantiles",
            ("probability", "quantile", "95% interval", "note"),
            (
                (str(q["probability"]), value(q["value"]), interval(q["interval"], ".6g"), doubt(q))
                for q in answer["quantiles"]
            ),
        )
        yield part
    for name in result.get("curves", {}).get("outputs", ()):
        if name not in result.get("responses", ()):
            yield Part(f"Response {name}", ("responses", name))
    if sobol := result.get("sobol"):
        part = Part("Sobol indices", ("sobol",), sobol)
        for quantity, indices in sobol["indices"].items():
            ranked = sorted(indices.items(), key=lambda item: -(item[1]["total"] or 0))
            part.table(
                f"Of {quantity}",
                ("variable", "first order", "95% interval", "total", "95% interval"),
                ((n, *_sobol(each, "first_order"), *_sobol(each, "total")) for n, each in ranked),
            )
        yield part


def _tail(point: Data) -> tuple[str, ...]:
    sign, key = (">", "exceedance") if (point["cdf"] or 0) > 0.5 else ("≤", "cdf")
    chance = probability(point[key]), interval(point[f"{key}_interval"])
    return f"{sign} {value(point['value'])}", *chance, doubt(point)


def _sobol(indices: Data, kind: str) -> tuple[str, str]:
    return number(indices[kind], ".3f"), interval(indices[f"{kind}_interval"], ".3f")
