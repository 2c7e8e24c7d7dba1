"""The automatic models' settings."""

import dataclasses
import numbers

import numpy as np

from jaxpred.basics import checks, limits


@dataclasses.dataclass(frozen=True)
class Automatic:
    season_length: float | tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.season_length is None:
            return
        given = [self.season_length] if np.ndim(self.season_length) == 0 else list(self.season_length)  # type: ignore[arg-type]
        lengths = sorted(set(map(_season, given)))
        if not 1 <= len(lengths) <= 2:
            raise ValueError(f"season_length must be one length or two, not {self.season_length!r}.")
        self.__dict__["season_length"] = lengths[0] if len(lengths) == 1 else tuple(lengths)

    def __str__(self) -> str:
        return type(self).__name__ + (f"[{','.join(f'{one:g}' for one in self._seasons)}]" if self._seasons else "")

    @property
    def _seasons(self) -> tuple[float, ...]:
        given = self.season_length if isinstance(self.season_length, tuple) else (self.season_length or 1,)
        return tuple(length for length in given if length > 1)


@dataclasses.dataclass(frozen=True)
class Auto(Automatic):
    """The default model, for any series: variance components, their exact linear predictor, and a small network.

    `season_length` is one length or two, such as 52.18 or (24, 168). With None, a table's time stamps give it; an
    array then has no season. With `nonnegative=None`, a series that was never negative gets no negative forecast,
    bound or sample path. True puts that floor under every series, and False under none.
    No forecast, bound or sample path goes above the `ceiling`, which suits shares, ratings and capacities.

    >>> print(Auto((7, 365.25)))
    Auto[7,365.25]
    """

    nonnegative: bool | None = dataclasses.field(default=None, kw_only=True)
    ceiling: float | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.one_of("nonnegative", self.nonnegative, [None, True, False])
        if self.ceiling is not None:
            if (
                isinstance(self.ceiling, bool)
                or not isinstance(self.ceiling, numbers.Real)
                or not 0 <= self.ceiling < np.inf
            ):
                raise ValueError(f"ceiling must be a finite number that is not negative, not {self.ceiling!r}.")
            self.__dict__["ceiling"] = float(self.ceiling)
        super().__post_init__()

    @property
    def _most(self) -> float:
        return np.inf if self.ceiling is None else self.ceiling


@dataclasses.dataclass(frozen=True)
class AutoARIMA(Automatic):
    """An average of the ARIMA models that suit each series; with `combine=False`, the best one alone.

    It searches the orders, the differencing, a drift, and the raw or log scale. `season_length` is as for `Auto`.

    >>> print(AutoARIMA(12))
    AutoARIMA[12]
    """

    combine: bool = dataclasses.field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        checks.one_of("combine", self.combine, [True, False])
        super().__post_init__()


def _season(length: object) -> float:
    number = float(length) if isinstance(length, numbers.Real) and not isinstance(length, bool) else np.nan
    if not (number == 1 or 2 <= number <= limits.SEASON_LENGTH):
        raise ValueError(
            f"season_length must be 1 for none, or a number from 2 to the limit of {limits.SEASON_LENGTH:,}, "
            f"not {length!r}."
        )
    return int(number) if number.is_integer() else number
