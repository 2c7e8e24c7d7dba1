"""The batches of a table on a Dask cluster.

Workers read their own pieces and pass each other the rows of series that straddle two. Every task
is a pure function of its inputs, so the scheduler can redo whatever a lost worker held.
"""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import polars as pl

from jaxpred.batch.cache import enable_cache
from jaxpred.tables.jobs import partitions
from jaxpred.tables.layout.reader import Loader

Result = TypeVar("Result")

_TIMEOUT = 5  # seconds


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask. Install the "dask" extra of jaxpred.') from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise ValueError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * _TIMEOUT)
        except TimeoutError:
            raise ValueError(
                f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
            ) from None
        try:
            client.run(enable_cache)
        except ImportError:
            raise ValueError(f"The workers at {address} do not have jaxpred installed.") from None
        yield client


class ClusterBatches:
    """With `remote` false the pieces are read here and sent, because only this machine has their file."""

    def __init__(self, client: Any, loaders: Sequence[Loader], remote: bool, together: bool = False) -> None:
        from dask import delayed

        self._client = client
        pieces = [delayed(_call)(load) if remote else delayed(load(), traverse=False) for load in loaders]
        self.ownership = partitions.find_owners(
            list(_results(client.compute([delayed(partitions.survey)(piece) for piece in pieces]))), together
        )
        self._batches = lazy_batches(pieces, self.ownership)

    def map(self, function: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        from dask import delayed

        futures = self._client.compute(
            [delayed(unless_empty)(delayed(function, traverse=False), batch) for batch in self._batches]
        )
        return (result for result in _results(futures) if result is not None)


def lazy_batches(pieces: Sequence[Any], ownership: partitions.Ownership) -> list[Any]:
    """Delayed batches of whole series, from delayed pieces."""
    from dask import delayed

    inbound = defaultdict(list)
    for index, (piece, leaving) in enumerate(zip(pieces, ownership.leaving, strict=True)):
        parts = delayed(partitions.split)(piece, index, delayed(leaving, traverse=False))
        for owner in {index, *leaving["owner"].unique()}:
            inbound[owner].append(parts[owner])
    return [delayed(partitions.assemble)(inbound[index]) for index in range(len(pieces))]


def unless_empty(function: Callable[[pl.DataFrame], Result], batch: pl.DataFrame) -> Result | None:
    return function(batch) if len(batch) else None


def _results(futures: list[Any]) -> Iterator[Any]:
    """In order, letting go of each so that the cluster can free it."""
    futures.reverse()
    while futures:
        yield futures.pop().result()


def _call(load: Loader) -> pl.DataFrame:
    return load()
