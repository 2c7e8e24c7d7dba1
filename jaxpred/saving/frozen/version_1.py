"""The models of a fit in format version 1, as today's engine holds them.

That format has a list of components, each with a form, a family, and a row for each model of each series. They become
the members of one family that holds them all. Their seasons stay among each member's own regressors.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from jaxpred.batch.history import History
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.fitting.estimates import Estimates, Members
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.saving import saved_families


def models(header: dict[str, Any], array: Any, history: History) -> tuple[Specification, Estimates]:
    """`array(name, kind, *shape)` reads and checks one array of the file."""
    forms, total = [entry["form"] for entry in header["components"]], len(history)
    families = [saved_families.rebuilt(entry["family"]) for entry in header["components"]]
    spec = _specification(header, forms, families)
    owners = [array(f"components/{index}/series", "i", None) for index in range(len(forms))]
    if any(((series < 0) | (series >= total)).any() or (np.diff(series) < 0).any() for series in owners):
        raise ValueError("bad series numbers")
    shape = total, max(np.bincount(np.concatenate([np.zeros(0, int), *owners])).max(initial=0), 1)
    size, columns, filled = spec.family.size, spec.columns(history.regressors), np.zeros(total, int)
    by_term = [np.zeros((*shape, count), kind) for count in (size, columns) for kind in (float, bool)]
    members = Members(np.zeros(shape), np.zeros(shape, np.int32), *by_term, *np.zeros((3, *shape)))

    for index, (form, family, series) in enumerate(zip(forms, families, owners, strict=True)):
        place = series, filled[series] + np.arange(len(series)) - np.searchsorted(series, series)
        filled += np.bincount(series, minlength=total)
        members.adjustment[place] = spec.adjustments.index(_adjustment(form))
        terms = np.flatnonzero(spec.family.mask(family.orders)) if isinstance(family, ArmaFamily) else np.arange(size)  # type: ignore[attr-defined]
        regression = _columns(spec, form, history.regressors)
        for name, where in {"params": terms, "free": terms, "coefs": regression, "kept": regression}.items():
            field = getattr(members, name)
            found = array(f"components/{index}/{name}", field.dtype.kind, len(series), len(where))
            field[place[0][:, None], place[1][:, None], where] = found
        for name in ("weight", "sigma", "loglik", "aicc"):
            getattr(members, name)[place] = array(f"components/{index}/{name}", "f", len(series))
    order = np.arange(total)[:, None], np.argsort(-members.weight, axis=1, kind="stable")
    return spec, Estimates(Members(*(field[order] for field in members)), None)


def _specification(header: dict[str, Any], forms: list[dict[str, Any]], families: list[Any]) -> Specification:
    family = families[0] if families else ArmaFamily((0, 0, 0, 0))
    season = max([1, *(lag for form in forms for lag in form["lags"])])
    if families and isinstance(family, ArmaFamily):
        p, q, seasonal_p, seasonal_q = np.max([one.orders for one in families], axis=0).tolist()
        family = ArmaFamily((p, q, seasonal_p, seasonal_q), max(one.season_length for one in families))
        season = max(season, family.season_length)
    # Sorted, the last of each period has the most harmonics.
    cycles = tuple(dict(sorted(tuple(cycle) for form in forms for cycle in form["cycles"])).items())
    adjustments = tuple(sorted(set(map(_adjustment, forms)), key=lambda one: one.transformed)) or (Adjustment(),)
    power = next((form["power"] for form in forms if form["power"] is not None), None)
    choice = "average" if header["model"].startswith("AutoARIMA") else "named"
    return Specification(family, adjustments, season, power, cycles, choice)


def _adjustment(form: dict[str, Any]) -> Adjustment:
    d = form["lags"].count(1)
    return Adjustment(d, len(form["lags"]) - d, form["constant"], form["power"] is not None)


def _columns(spec: Specification, form: dict[str, Any], regressors: int) -> Any:
    """Today's place for each of the form's: waves, less any sine that is always zero; a constant; the regressors."""
    first, frequencies = int(spec.most.constant), [order / Fraction(period) for period, order in spec.harmonics]
    own = dict.fromkeys(k / Fraction(period) for period, most in form["cycles"] for k in range(1, most + 1))
    waves = [first + regressors + 2 * frequencies.index(one) + part for one in own for part in range(1 + (one != 0.5))]
    return np.array([*waves, *[0] * form["constant"], *range(first, first + regressors)], int)
