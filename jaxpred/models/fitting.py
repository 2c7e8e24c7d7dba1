"""From a model of any kind and a history to a fit."""

import dataclasses
from typing import Any

import numpy as np

from jaxpred import limits
from jaxpred.models.arima import ARIMA
from jaxpred.models.auto.model import AutoARIMA
from jaxpred.models.auto.search import fit_automatic
from jaxpred.models.component import Component, Estimates
from jaxpred.models.estimation import fit_model
from jaxpred.models.families.family import Family
from jaxpred.models.families.general import ProcessFamily
from jaxpred.models.fitted import Fitted
from jaxpred.models.form import Form
from jaxpred.models.history import History
from jaxpred.models.options import Options
from jaxpred.processes import ARMA, Process

Model = ARIMA | AutoARIMA | Process


def checked_model(model: Any) -> Model:
    if not isinstance(model, ARIMA | AutoARIMA | Process):
        raise ValueError(
            f"model must be jp.ARIMA(...), jp.AutoARIMA(...) or a process such as FGN(), not {model!r:.60}."
        )
    return model


def with_seasons(model: Model, seasons: tuple[int, ...]) -> Model:
    """The model with the seasons of a calendar, unless it has its own."""
    if isinstance(model, Process) or model.season_length is not None or not seasons:
        return model
    return dataclasses.replace(model, season_length=seasons if isinstance(model, AutoARIMA) else seasons[0])  # type: ignore[arg-type]


def resolve(model: ARIMA | Process) -> tuple[Form, Family]:
    if isinstance(model, ARIMA):
        return model._resolve()
    if type(model) is ARMA and not model._fixed:  # the same process, on the O(n) filter
        return ARIMA((len(model.ar), 0, len(model.ma)))._resolve()
    return Form(constant=True), ProcessFamily.of(model)


def fit_history(model: Model, history: History, options: Options) -> Fitted:
    if isinstance(model, AutoARIMA):
        name, names = str(model), model._parameter_names(history.regressors)
        components, verdicts = fit_automatic(model, history, options)
    else:
        form, family = resolve(model)
        form = dataclasses.replace(form, power=options.power)
        check_cost(family, history, options)
        blank = _blank(form, family, history.regressors)
        name, names = blank.labels()[0], tuple(blank.named(history.regressors))
        components, verdicts = fit_model(form, family, history, options)
    return Fitted(name, options, names, components, history, history.series.lengths, verdicts.status, verdicts.message)


def _blank(form: Form, family: Family, regressors: int) -> Component:
    """One made-up row, to learn the model's name and those of its parameters."""
    params, coefs, one = family.starts()[:1], np.zeros((1, len(form.names(regressors)))), np.ones(1)
    return Component(
        form, family, Estimates(np.zeros(1, int), one, params, params == params, coefs, coefs == 0, one, one, one)
    )


def check_cost(family: Family, history: History, options: Options) -> None:
    spans = history.spans
    longest = np.where((spans.gaps > 0) | (options.method == "exact"), spans.length, 0).max(initial=0)
    if isinstance(family, ProcessFamily) and longest > limits.EXACT_LENGTH:
        raise ValueError(
            f"The exact likelihood of {family.label} takes at most {limits.EXACT_LENGTH:,} values, and a series "
            f'has {longest:,}. method="whittle" has no such limit, for a series without gaps.'
        )
