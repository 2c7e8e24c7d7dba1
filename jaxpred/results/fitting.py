"""From a model and a history to the kind of fit that the model makes."""

from jaxpred.batch.history import History
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model
from jaxpred.models.options import Options
from jaxpred.results.classical import Classical
from jaxpred.results.default import Default
from jaxpred.results.fitted import Fitted


def fit_history(model: Model, history: History, options: Options) -> Fitted:
    return Default.of(model, history, options) if isinstance(model, Auto) else Classical.of(model, history, options)
