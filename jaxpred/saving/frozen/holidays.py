"""The holidays of a table that 0.2.0's automatic models were fitted to."""

import dataclasses
from typing import Any

import numpy as np

from jaxpred.basics.arrays import Flags, Floats, Ints

_DAY = 86_400 * 10**6


@dataclasses.dataclass(frozen=True)
class PackedHolidays:
    """A column for each step around a holiday, whose bits are the names."""

    plain: Any  # the `HolidayColumns` of the same places and names
    around: tuple[int, ...]  # days, or steps if those are longer
    parts: int  # of a day. With any, a last column has as its bit the part of a holiday, whichever that is
    labels = ()

    def described(self) -> dict[str, Any]:
        return self.plain.described() | {"around": self.around, "packed": True, "parts": self.parts}

    def flags(self, columns: Floats) -> Flags:
        """As `HolidayColumns.flags`."""
        bits = columns[:, self.around.index(0), None].astype(np.int64) >> np.arange(len(self.plain.names))
        return np.asarray(bits % 2 == 1)

    def at(self, numbers: Ints, calendar: Any) -> Floats:
        flags, which = self.plain.falling(numbers, calendar, self.around)
        columns, part = (
            (flags @ 2.0 ** np.arange(flags.shape[2]))[which],
            numbers[..., None] % _DAY * self.parts // _DAY,
        )
        return np.concatenate([columns, (columns[..., :1] > 0) * 2.0**part], axis=-1) if self.parts else columns
