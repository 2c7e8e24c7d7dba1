"""Any of the models that a fit takes."""

import dataclasses
from typing import Any

from jaxpred.models.arima import ARIMA
from jaxpred.models.automatic import Auto, AutoARIMA
from jaxpred.processes import Process

Model = ARIMA | Auto | AutoARIMA | Process


def checked_model(model: Any) -> Model:
    if isinstance(model, type) and issubclass(model, Model):
        raise ValueError(f"model is the class {model.__name__}. Pass an instance of it: {model.__name__}(...).")
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be jp.Auto(), jp.ARIMA(...), jp.AutoARIMA(...) or a process such as FGN(), not {model!r:.60}."
        )
    return model


def with_seasons(model: Model, seasons: tuple[float, ...]) -> Model:
    """The model with the seasons of a calendar, unless it has its own."""
    if isinstance(model, Process) or model.season_length is not None or not seasons:
        return model
    return dataclasses.replace(model, season_length=round(seasons[0]) if isinstance(model, ARIMA) else seasons)  # type: ignore[arg-type]
