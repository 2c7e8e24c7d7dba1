"""What the user has settled about an input. Whatever is left open is found from its content."""

import dataclasses
from typing import Any

from jaxpred.basics import checks

NO_TIME = "none"  # as the time column: the rows are in order, one step apart
ACROSS = "across"  # or the times are the names of the columns
COUNTED, LOCAL, ZONED = "counted", "local", "zoned"  # the kinds of stamps


@dataclasses.dataclass(frozen=True)
class Choices:
    """Columns and marks may be given as None, one or several, and are kept as tuples of text."""

    id: Any = ()
    time: Any = ()
    value: Any = ()
    exog: Any = ()
    missing: Any = ()
    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    freq: str | None = None
    aggregate: str | None = None
    words: Any = ()  # the regressors that are known to be words
    pool: str | None = None  # the column whose values name the groups of series that are pooled
    hierarchy: Any = ()  # the columns whose values name the totals above a series, from the top
    past_exog: Any = ()  # the last of the regressors, whose coming values nobody knows
    keep_ids: bool = False  # whether the id columns travel with the rows
    only_exog: bool = False  # a table of the regressors' coming values
    # What an earlier file of the same kind showed:
    numbering: str | None = None  # of periods such as 202401, as `periods.numbering` gives it
    periods_a_day: int = 0  # if a column numbers them
    stamps: str | None = None  # their kind, in the fit that this table is to follow
    usual_sheet: str | None = None  # these three hold unless the file plainly differs
    usual_delimiter: str | None = None
    usual_encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("id", "time", "value", "exog", "missing", "words", "hierarchy", "past_exog"):
            given: Any = getattr(self, name)
            listed = () if given is None else given if isinstance(given, list | tuple) else (given,)
            self.__dict__[name] = tuple(map(str, listed))
        checks.one_of("decimal mark", self.decimal, [None, ".", ","])
        checks.one_of("date order", self.date_order, [None, "dmy", "mdy", "ymd"])
        self.__dict__["delimiter"] = {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter or "", self.delimiter)
        if self.delimiter is not None and (len(self.delimiter.encode()) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f'The delimiter must be one plain character, "tab" or "space", not {self.delimiter!r}.')
