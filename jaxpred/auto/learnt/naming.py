"""Features with names, so that weights can say which features they were trained on."""

import dataclasses
import itertools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.auto.settings import DESCRIPTION

Named = dict[str | tuple[str, ...], Array]  # one name for one feature, or several for the leading axes of an array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Features:
    """A row for each name."""

    rows: Array  # (names,) for a series, or (names, steps)
    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, named: Named, *steps: int) -> "Features":
        """Like features come stacked, since compile time follows the number of operations."""
        keys = [(key,) if isinstance(key, str) else key for key in named]
        parts = [
            part.astype(jnp.float32).reshape(len(key), *steps) for key, part in zip(keys, named.values(), strict=True)
        ]
        return cls(jnp.concatenate(parts), tuple(itertools.chain(*keys)))

    def squashed(self) -> "Features":
        """Nearly straight up to one, and logarithmic beyond."""
        return Features(jnp.sign(self.rows) * jnp.log(1 + jnp.abs(self.rows).clip(max=DESCRIPTION.largest)), self.names)


def each(template: str, *labels: Iterable[object]) -> tuple[str, ...]:
    """The template, filled with every combination of labels in the order of an array's axes."""
    return tuple(itertools.starmap(template.format, itertools.product(*labels)))
