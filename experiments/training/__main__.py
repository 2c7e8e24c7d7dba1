"""Train the default model's network on simulated series, the histories of M3 and any folders of long tables.

    python -m experiments.training FOLDER ...

A table is a Parquet file of `unique_id, ds, y`, and any further columns of numbers are regressors. All of it is used,
so cut off whatever is to be scored later. The weights replace those of the package, unless --output says otherwise.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

from experiments.training import descent, examples, real, simulator
from jaxpred.auto import network

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folders", nargs="*", type=Path)
parser.add_argument("--size", type=float, default=2, help="scales the number of cases")
parser.add_argument("--steps", type=int, default=60_000, help="of gradient descent")
parser.add_argument("--leave-out", nargs="*", default=[], metavar="TABLE", help="score these, and do not train on them")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--output", type=Path, default=Path(network.__file__).with_name("weights.npz"))
given, start = parser.parse_args(), time.perf_counter()

rng, tables, shares = np.random.default_rng(given.seed), {}, {}
for source in itertools.chain(real.sources(given.folders, given.size, rng), simulator.sources(given.size, rng)):
    tables[source.name] = examples.of_source(source, rng)
    shares[source.name] = source.weight * (source.name.partition("/")[0] not in given.leave_out)
    print(f"{source.name}: {len(source.cases):,} cases, {time.perf_counter() - start:.0f} s", flush=True)

weights = descent.train(list(tables.values()), np.array(list(shares.values())), given.steps, rng)
np.savez(given.output, **{name: np.asarray(part, np.float16) for name, part in weights._asdict().items()})

print("\nThe pinball loss, as a share of the linear forecast's:")
for name, table in tables.items():
    after, before = (descent.losses(one, table)[0] for one in (weights, descent.blank(table.features.shape[1], rng)))
    print(f"{name:32} {after / before:.3f}{'' if shares[name] else '  left out'}")
print(f"Wrote {given.output} after {(time.perf_counter() - start) / 60:.0f} minutes.")
