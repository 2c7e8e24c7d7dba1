"""Columns that say whether each row's value is a real reading, as a meter's do."""

import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells import numerals
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import Grid, quoted

NAME = re.compile(
    r"(?i)^(?:(?:data|value|read(?:ing)?|meter|obs|mess(?:wert)?|wert)\W?_?)?"
    r"(?:status|statut|stato|quality|qualit[äaé]t?|calidad|kvalitet|kwaliteit|laatu|(?:is.?)?valid(?:ity)?|flag|qc)"
    r"(?:\W?_?(?:code|flag|method))?$"
)
_SOUND = (
    r"(?i)^(?:valid(?:ated|e|o)?|válido|val|ok|good|actual|measured|verified|real|réelle?|gültig|gemessen|geldig"
    r"|wahrer wert|mitattu)$"
)
_VOID = (
    r"(?i)^(?:inv[aá]lid[eo]?|not? (?:valid|available|data|reading|read|value|signal|measured)|nodata|missing.*|bad"
    r"|unavailable|error|fault|faulty|void|ungültig|fehl(?:t|end|er).*|kein(?:e daten| wert)|manquante?|ongeldig"
    r"|puuttu.*|sin datos?)$"
)
_CLOSED = r"(?i)closed|holiday|off|idle|stopped|geschlossen|fermé|cerrado"  # whose zeros are real
_OF_QUALITY = re.compile(r"(?i)qualit|calidad|kvalitet|kwaliteit|laatu|qc")
_MOST_LABELS = 12


class Status(NamedTuple):
    column: str
    marks: tuple[str, ...]  # the labels, in lower case, of rows that have no value whatever they hold
    placeholders: tuple[str, ...]  # and of rows in which a 0 stands for none

    def voids(self, grid: Grid, values: pl.Series) -> pl.Series:
        """Whether each of the `values`, which are one or more columns end to end, is no reading."""
        labels = _tidy(grid.cells[self.column])
        distinct = labels.drop_nulls().unique()
        zeros = [*self.placeholders, *distinct.filter(distinct.str.contains(_VOID))]
        labels = pl.concat([labels] * max(len(values) // max(len(labels), 1), 1))
        return (labels.is_in(self.marks) | (labels.is_in(zeros) & (values == 0))).fill_null(False)


def is_status(cells: pl.Series) -> bool:
    """By the column's name, or by its words."""
    is_named = bool(NAME.match(cells.name))
    if not (is_named or cells.dtype == pl.String) or len(labels := cells.drop_nulls().unique()) > _MOST_LABELS:
        return False
    return is_named or _tidy(labels).str.contains(f"{_SOUND}|{_VOID}").any()


def find(grid: Grid, spare: list[str], values: list[str], choices: Choices) -> tuple[Status | None, str]:
    """The status among the `spare` columns, and a remark on the labels that it flags or might.

    Two signs together show a placeholder: a label has only zeros, and the column speaks of validity.
    """
    columns = [name for name in spare[:50] if values and is_status(grid.cells[name])]
    if not columns:
        return None, ""
    column = max(columns, key=lambda name: grid.cells[name].n_unique())
    numbers = pl.DataFrame([numerals.roughly(grid.cells[name]) for name in values[:50]])
    sizes = numbers.select(pl.max_horizontal(pl.all().abs())).to_series()
    rows = pl.DataFrame({"label": _labels(grid.cells[column]), "size": sizes}).drop_nulls()
    counts = rows.group_by("label").agg(pl.len(), zeros=(pl.col("size") == 0).sum()).sort("len", "label")
    marks = tuple(mark.strip().lower() for mark in choices.missing)
    filled = counts.filter(pl.col("zeros") < pl.col("len") / 2)["label"]
    speaks_of_validity = len(filled) and (filled.str.contains(_SOUND).any() or _OF_QUALITY.search(column))
    placeholders, remarks = [], []
    for label, count, zeros in counts.rows():
        is_void, is_sound = (bool(re.match(words, label)) for words in (_VOID, _SOUND))
        is_all_zero = count == zeros and not is_sound and len(counts) > 1 and not re.match(_CLOSED, label)
        flagged = f"row(s) with {quoted(label)} in column {quoted(column)}"
        if label.lower() in marks:
            continue
        if (is_void and zeros) or (is_all_zero and speaks_of_validity):
            placeholders.append(label.lower())
            remarks.append(f"{zeros:,} {flagged} hold 0, and count as missing. If they are real, remove that column.")
        if (is_void and zeros < count) or (is_all_zero and count > 2 and label.lower() not in placeholders):
            remarks.append(f"{count:,} {flagged} may be no readings. If so, pass --missing {quoted(label)}.")
    return Status(column, marks, tuple(placeholders)), " ".join(remarks)


def _labels(cells: pl.Series) -> pl.Series:
    """Under a name such as "Valid", a yes or a no becomes the word that it stands for."""
    labels = cells.cast(pl.String).str.strip_chars()
    if "valid" not in cells.name.lower():
        return labels
    return labels.str.replace(r"(?i)^(?:true|yes|y|1)$", "valid").str.replace(r"(?i)^(?:false|no|n|0)$", "invalid")


def _tidy(cells: pl.Series) -> pl.Series:
    return _labels(cells).str.to_lowercase()
