"""The seasonal ARIMA model."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jaxpred.basics import checks, limits


@dataclasses.dataclass(frozen=True)
class ARIMA:
    """ARIMA(p, d, q)(P, D, Q), with signs as in R and statsmodels.

    `constant=None` fits a mean if nothing is differenced. `True` fits a mean, or a drift after one
    difference. With `season_length=None`, a table's time stamps give the season.

    >>> print(ARIMA((0, 1, 1), (0, 1, 1), 12))
    ARIMA(0,1,1)(0,1,1)[12]
    """

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int] = (0, 0, 0)
    season_length: int | None = None
    constant: bool | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.__dict__["order"] = _orders("order", self.order)
        self.__dict__["seasonal_order"] = _orders("seasonal_order", self.seasonal_order)
        checks.one_of("constant", self.constant, [None, True, False])
        if self.constant and self.order[1] + self.seasonal_order[1] > 1:
            raise ValueError("constant=True needs at most one difference: after two it would be a quadratic trend.")
        if self.season_length is not None:
            least = 2 if any(self.seasonal_order) else 1
            self.__dict__["season_length"] = checks.whole_number(
                "season_length", self.season_length, least, limits.SEASON_LENGTH
            )
            longest = max(self.seasonal_order) * self.season_length
            if longest > limits.SEASONAL_LAGS:
                raise ValueError(
                    f"{self} looks back {longest:,} steps, beyond the limit of {limits.SEASONAL_LAGS:,}. "
                    "Use Fourier terms for so long a season, as the automatic model does."
                )

    def __str__(self) -> str:
        return label(self.order, self.seasonal_order, self.season_length)


def label(order: Sequence[int], seasonal_order: Sequence[int], season_length: int | None) -> str:
    text = "ARIMA({},{},{})".format(*order)
    if any(seasonal_order):
        text += "({},{},{})".format(*seasonal_order) + (f"[{season_length}]" if season_length else "")
    return text


def _orders(name: str, given: Any) -> tuple[int, ...]:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 3:
        raise ValueError(f"{name} must be three whole numbers, such as (1, 1, 0), not {given!r}.")
    most = (limits.ORDER, limits.DIFFERENCES, limits.ORDER)
    return tuple(
        checks.whole_number(f"Each entry of {name}", entry, 0, top) for entry, top in zip(given, most, strict=True)
    )
