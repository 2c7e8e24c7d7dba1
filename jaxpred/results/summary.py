"""A fit in words and small tables."""

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.results.fitted import Fitted
from jaxpred.results.whiteness import LjungBox


class Text(str):
    """A string that a notebook or a prompt shows as it is, without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def describe(fitted: Fitted, stderr: dict[str, Floats], test: LjungBox | None, numbers: Ints | None) -> list[str]:
    """A paragraph for each series."""
    labels, weights, (loglik, aicc) = fitted.labels(), fitted.weights(), fitted.criteria().values()
    pages = []
    for row, label in enumerate(labels):
        title = f"{label}, {fitted.history.spans.observed[row]:,} observations: {fitted.status[row]}"
        lines = [title if numbers is None else f"Series {numbers[row]}: {title}"]
        lines += [f"  {fitted.message[row]}"] if fitted.message[row] else []
        names = [
            name
            for name, values in fitted.params.items()
            if not np.isnan(values[row]) and not name.startswith("fourier")
        ]
        if names:
            width = max(map(len, names))
            lines.append(f"  {'':{width}}  {'estimate':>12}  {'std. error':>12}")
            lines += [
                f"  {name:{width}}  {fitted.params[name][row]:12.6g}  {stderr[name][row]:12.4g}" for name in names
            ]
            lines.append(f"  log-likelihood {loglik[row]:.2f}, AICc {aicc[row]:.2f}")
        if test and not np.isnan(test.p_value[row]):
            lines.append(
                f"  Ljung-Box over {test.lags[row]} lags: Q = {test.statistic[row]:.2f}, p = {test.p_value[row]:.3f}"
            )
        if len(weights[row]) > 1:
            lines.append(f"  The forecast averages {len(weights[row])} models; the table is for the heaviest.")
            lines += [f"  {weight:7.1%}  {name}" for name, weight in weights[row].items()]
        pages.append("\n".join(lines))
    return pages
