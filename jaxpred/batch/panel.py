"""Many series of any lengths, stored end to end."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import threads

_SLAB = 2**19  # values: enough to be worth a thread's while


@dataclasses.dataclass(frozen=True)
class Panel:
    values: Floats  # (total,), or (total, k) for k columns a series
    offsets: Ints  # (series + 1,): series i is values[offsets[i] : offsets[i + 1]]

    @classmethod
    def from_lengths(cls, values: Floats, lengths: Ints | Sequence[int]) -> "Panel":
        return cls(values, np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))

    @classmethod
    def from_table(cls, table: Floats) -> "Panel":
        """A copy of a (series, time) array."""
        values, offsets = np.empty(table.shape), table.shape[1] * np.arange(len(table) + 1)
        threads.each(lambda rows: np.copyto(values[rows], table[rows]), threads.slabs(offsets, _SLAB))
        return cls(values.ravel(), offsets)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: Any) -> Floats:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def slabs(self) -> list["Panel"]:
        """Views of consecutive series, to share among threads."""
        ends = [self.offsets[rows.start : rows.stop + 1] for rows in threads.slabs(self.offsets, _SLAB)]
        return [Panel(self.values[offsets[0] : offsets[-1]], offsets - offsets[0]) for offsets in ends]

    def block(self, ends: Ints, lengths: Ints, width: int) -> Floats:
        """(rows, width) or (rows, k, width): the `lengths` values before each of these places, with NaN in front."""
        if len(self.values) < width:
            block = np.empty((len(ends), *self.values.shape[1:], width))
        else:
            block = sliding_window_view(self.values, width, axis=0)[(ends - width).clip(0)]
        for row in np.flatnonzero((ends < width) & (lengths > 0)):  # the few whose window would run off the front
            block[row, ..., width - lengths[row] :] = self.values[ends[row] - lengths[row] : ends[row]].T
        filled = len(np.trim_zeros(lengths, "b"))
        block[filled:], front = np.nan, width - lengths[:filled].min(initial=width)
        before = sliding_window_view(np.arange(width + front) < width, front)[lengths[:filled]]
        np.copyto(block[:filled, ..., :front], np.nan, where=before if block.ndim == 2 else before[:, None])
        return block

    def slices(self, rows: Ints, first: Ints, lengths: Ints) -> "Panel":
        """A new panel with a stretch of each of these rows."""
        return Panel.from_lengths(self.values[ranges(self.offsets[rows] + first, lengths)], lengths)

    def followed_by(self, other: "Panel") -> "Panel":
        """Each series continued by the same row of `other`."""
        values = np.insert(self.values, np.repeat(self.offsets[1:], other.lengths), other.values, axis=0)
        return Panel(values, self.offsets + other.offsets)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """arange(start, start + length) for each pair, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
