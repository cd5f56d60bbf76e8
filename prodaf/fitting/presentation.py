"""How fits to data are shown, in a study and by `prodaf fit`."""

from collections.abc import Iterator

from prodaf.presentation.cells import (
    Data,
    assignments,
    counted,
    number,
    probability,
    value,
)
from prodaf.presentation.parts import Part, Presentation

_TAILS = (1e-6, 1e-3, 0.999, 0.999999)
_BAND_AT = (1e-3, 0.05, 0.5, 0.95, 0.999)
_BAND_BASES = {
    "likelihood_ratio": "for all quantiles at once",
    "posterior": "for each quantile alone, from the posterior",
    "bootstrap": "for each quantile alone, from the bootstrap",
}
_BASES = {
    "formulas": "the formulas",
    "surrogate": "the surrogate",
    "reweighting": "reweighted failure samples",
    "first_order": "the tangent at the design point",
}


def comparison(fit: Data) -> Part:
    """All that `prodaf fit` says of the data."""
    chosen, values = fit["candidates"][fit["chosen"]], fit["values"]
    part = _families(f"{_count(fit)}, from {value(values[0])} to {value(values[-1])}", (), fit)
    law = f"{chosen['distribution']} with {assignments(chosen['parameters'])}"
    part.fact(f"Fitted by {chosen['fit'].replace('_', ' ')}", law)
    part.notes.append("the p-values allow for the fitting")
    limits = (("<", fit["below"]), (">", fit["above"]))
    event = " or ".join(f"x {sign} {limit:g}" for sign, limit in limits if limit is not None)
    rows = (
        (
            name,
            *(number(each["quantiles"][fit["probabilities"].index(p)], ".5g") for p in _TAILS),
            probability(each["pf"]) if event else "",
        )
        for name, each in fit["candidates"].items()
    )
    part.table("Tails", ("quantile", *(f"{p:g}" for p in _TAILS), f"P({event})"), rows)
    return part


def _parts(result: Data) -> Iterator[Part]:
    for name, fit in result["fits"].items():
        part = _families(f"Fit of {name}", ("fits", name), fit)
        part.method = f"{fit['chosen']}, to {_count(fit)}"
        part.fact("data", fit["file"], is_detail=True)
        subjects = [s for s in (*fit["limit_states"].items(), ("(system)", fit["system"])) if s[1]]
        families = [f for f in fit["candidates"] if any(f in pfs for _, pfs in subjects)]
        rows = (
            (
                subject,
                " and ".join(dict.fromkeys(_BASES[each["basis"]] for each in pfs.values())),
                *(_family_pf(pfs.get(family)) for family in families),
            )
            for subject, pfs in subjects
        )
        part.table("Pf under each family", ("Pf of", "from", *families), rows, labels=2)
        if any(each["rough"] for _, pfs in subjects for each in pfs.values()):
            part.notes.append("~ marks a rough Pf: run the study with that family to be sure")
        yield part


def _families(title: str, place: tuple[str, ...], fit: Data) -> Part:
    part = Part(title, place, {"warnings": fit["warnings"]} if fit["converged"] else fit)
    part.notes += [f"not fitted: {family}: {cause}" for family, cause in fit["not_fitted"].items()]
    part.table(
        "Families compared; the p-values allow for the fitting",
        ("family", "mean", "std", "KS", "p", "AD", "p", "AIC", "plausible"),
        (
            (
                name if name == each["distribution"] else f"{name} ({each['distribution']})",
                *(number(each[key], ".5g") for key in ("mean", "std")),
                *(number(each[key], ".3f") for key in ("ks", "ks_p", "ad", "ad_p")),
                *(number(each["aic"], ".1f"), "yes" if each["plausible"] else "no"),
            )
            for name, each in fit["candidates"].items()
        ),
    )
    _add_uncertainty(part, fit)
    return part


def _add_uncertainty(part: Part, fit: Data) -> None:
    if posterior := fit.get("posterior"):
        means, stds = posterior["means"], posterior["stds"]
        text = ", ".join(
            f"{k} = {number(means[k], '.5g')} (std {number(stds[k], '.2g')})" for k in means
        )
        part.fact(f"Posterior means, {posterior['prior']} prior", text)
    if not (band := fit["candidates"].get(fit["chosen"], {}).get("band")):
        return
    level = f"{100 * fit['band_level']:g}%"
    ranges = (f"{key} from {min(v):.5g} to {max(v):.5g}" for key, v in band["region"].items())
    part.fact(f"{level} likelihood-ratio region", ", ".join(ranges))
    rows = [fit["probabilities"].index(p) for p in _BAND_AT]
    part.table(
        f"{level} confidence band of the {fit['chosen']} law, {_BAND_BASES[band['basis']]}",
        (f"{level} band at", *(f"{p:g}" for p in _BAND_AT)),
        ((end, *(number(band[end][row], ".5g") for row in rows)) for end in ("lower", "upper")),
    )


def _count(fit: Data) -> str:
    runouts = len(fit["runouts"])
    return f"{fit['n']} values" + f" ({counted(runouts, 'run-out')})" * (runouts > 0)


def _family_pf(found: Data | None) -> str:
    return "~" * found["rough"] + number(found["pf"], ".2e") if found else "-"


FITS = Presentation(_parts, charts="prodaf.fitting.charts:charts")
