"""The automatic model's settings."""

import dataclasses

import numpy as np

from jaxpred import checks, limits


@dataclasses.dataclass(frozen=True)
class AutoARIMA:
    """An average of the ARIMA models that suit each series; with `combine=False`, the best one alone.

    It searches the orders, the differencing, a drift, and the raw or log scale. `season_length` is
    one length or two, such as (24, 168). With None, a table's time stamps give it; an array then
    has no season.

    >>> print(AutoARIMA(12))
    AutoARIMA[12]
    """

    season_length: int | tuple[int, ...] | None = None
    combine: bool = dataclasses.field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        checks.one_of("combine", self.combine, [True, False])
        if self.season_length is None:
            return
        given = [self.season_length] if np.ndim(self.season_length) == 0 else list(self.season_length)  # type: ignore[arg-type]
        lengths = sorted({checks.whole_number("season_length", one, most=limits.SEASON_LENGTH) for one in given})
        if not 1 <= len(lengths) <= 2:
            raise ValueError(f"season_length must be one length or two, not {self.season_length!r}.")
        self.__dict__["season_length"] = lengths[0] if len(lengths) == 1 else tuple(lengths)

    def __str__(self) -> str:
        return "AutoARIMA" + (f"[{','.join(map(str, self._seasons))}]" if self._seasons else "")

    @property
    def _seasons(self) -> tuple[int, ...]:
        given = self.season_length if isinstance(self.season_length, tuple) else (self.season_length or 1,)
        return tuple(length for length in given if length > 1)
