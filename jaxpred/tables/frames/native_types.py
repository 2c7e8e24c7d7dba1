"""Results go back in the kind of frame that came in, with its types of ids and times."""

import dataclasses
import importlib.util
from typing import Any

import polars as pl

from jaxpred.tables.cells import periods
from jaxpred.tables.frames.pandas_columns import from_pandas, hashable


@dataclasses.dataclass(frozen=True)
class NativeTypes:
    """The types that results are given back in."""

    is_pandas: bool
    id_type: Any  # None where the ids were made up or joined
    time_type: Any
    digits: int  # for stamps that were numbers such as 202401, and otherwise 0
    numbering: str | None = None  # of those numbers, unless they are months
    originals: Any = None  # ids that we hold as something else: a pandas series indexed by that, or a pair for polars

    def with_ids(self, ids: Any) -> "NativeTypes":
        """For a pandas frame with these ids."""
        import pandas as pd

        ids, id_type = ids.drop_duplicates(), self.id_type
        if isinstance(id_type, pd.CategoricalDtype) and not ids.isin(id_type.categories).all():
            id_type = pd.CategoricalDtype(ids.infer_objects())
        keys = pd.Index(from_pandas(ids.infer_objects()).to_list(), dtype=object)
        for one in ids[keys.duplicated()].head(1):
            raise ValueError(f"Two ids of different types are both written {one}. Give the ids one type.")
        return dataclasses.replace(self, id_type=id_type, originals=ids.set_axis(keys))

    def with_other_ids(self) -> "NativeTypes":
        """For results with ids that the frame lacks. They come as we hold them."""
        return dataclasses.replace(self, id_type=None, originals=None)

    def joined(self, later: "NativeTypes") -> "NativeTypes":
        """For results with the ids of this frame and of a later one, and of the later one's kind."""
        if self.is_pandas and later.is_pandas and self.originals is not None and later.originals is not None:
            import pandas as pd

            return later.with_ids(pd.concat([self.originals, later.originals]))
        are_alike = self.originals is None and later.originals is None and str(self.id_type) == str(later.id_type)
        return later if are_alike else later.with_other_ids()

    def described(self) -> dict[str, Any]:
        """What a saved fit keeps of them."""
        return {"pandas": self.is_pandas, "digits": self.digits, "numbering": self.numbering}

    @classmethod
    def rebuilt(cls, kept: dict[str, Any] | None) -> "NativeTypes":
        kept = kept or {}
        is_pandas = bool(kept.get("pandas") and importlib.util.find_spec("pandas"))
        return cls(is_pandas, None, None, kept.get("digits", 0), kept.get("numbering"))

    def restore(self, table: pl.DataFrame) -> Any:
        times = [name for name in ("ds", "cutoff") if name in table.columns]
        if self.numbering:
            table = table.with_columns(periods.to_digits(table[name], self.numbering) for name in times)
        elif self.digits:
            table = table.with_columns(
                pl.col(times).cast(pl.Datetime("us")).dt.strftime("%Y%m%d%H%M%S").str.head(self.digits).cast(pl.Int64)
            )
        id_types = {"unique_id": self.id_type} if self.id_type is not None and "unique_id" in table.columns else {}
        if not self.is_pandas and id_types and self.originals is not None:
            held, own = self.originals
            table = table.with_columns(unique_id=own.gather(table["unique_id"].replace_strict(held, range(len(held)))))
        if not self.is_pandas:
            return table.with_columns(self._polars_times(table[name]) for name in times).cast(id_types)  # type: ignore[arg-type]
        import pandas as pd

        columns = {
            cells.name: self._pandas_times(cells) if cells.name in times else _pandas_cells(cells) for cells in table
        }
        if id_types and self.originals is not None:
            keys = table["unique_id"].unique()
            places = pl.Series(self.originals.index.get_indexer(pd.Index(keys.to_list(), dtype=object)))
            columns["unique_id"] = self.originals.to_numpy()[
                table["unique_id"].replace_strict(keys, places).cast(pl.Int64).to_numpy()
            ]
        restored = pd.DataFrame(columns)
        return restored.assign(**{name: restored[name].astype(kind) for name, kind in id_types.items()})

    def _polars_times(self, stamps: pl.Series) -> pl.Series:
        """Dates have their type already. Numbers get theirs back if they still fit it."""
        if self.time_type == pl.Duration:
            return (stamps * 10**6).cast(pl.Duration("us")).cast(self.time_type)
        if not stamps.dtype.is_integer() or self.time_type is None or not self.time_type.is_numeric():
            return stamps
        narrowed = stamps.cast(self.time_type, strict=False)
        return stamps if narrowed.has_nulls() else narrowed

    def _pandas_times(self, stamps: pl.Series) -> Any:
        import pandas as pd

        wanted = self.time_type
        if stamps.dtype.is_integer():
            numbers = pd.Series(stamps.to_numpy())
            if getattr(wanted, "kind", "") == "m":
                return pd.to_timedelta(numbers, "s").astype(wanted)
            fits = getattr(wanted, "kind", "O") in "iuf" and (numbers.astype(wanted) == numbers).all()
            return numbers.astype(wanted) if fits else numbers
        if stamps.dtype == pl.Date and wanted == "date":
            return pd.Series(stamps.to_list(), dtype=object)
        zone = getattr(stamps.dtype, "time_zone", None)
        times = pd.Series(stamps.cast(pl.Datetime("us", zone)).to_numpy())
        if zone:
            times = times.dt.tz_localize("UTC").dt.tz_convert(getattr(wanted, "tz", zone))
        elif getattr(wanted, "tz", None):
            times = times.dt.tz_localize(wanted.tz, ambiguous=[True] * len(times), nonexistent="shift_forward")
        if isinstance(wanted, pd.PeriodDtype):
            return times.dt.to_period(wanted.freq)
        return times.astype(wanted) if getattr(wanted, "kind", "") == "M" else times


def _pandas_cells(cells: pl.Series) -> Any:
    """Whole numbers stay whole beside a blank, as the labels of a total have."""
    import pandas as pd

    return pd.array(cells.to_list(), "Int64") if cells.dtype.is_integer() and cells.has_nulls() else cells.to_numpy()


def is_plain(ids: Any, complete: bool) -> bool:
    """Whether pandas ids come back from polars as they were. Of objects, only a `complete` column can show that."""
    import pandas as pd

    is_text = complete and ids.dtype == object and pd.api.types.infer_dtype(ids) == "string"
    return bool(is_text or ids.dtype.kind in "biuf")


def distinct_ids(column: Any) -> Any:
    return hashable(column).dropna().drop_duplicates().astype(object)
