"""A regression whose priors come from the data: a coefficient keeps what it or its group shows to be no noise."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.recursions import elimination, loops

_ALONE = 10.0  # χ² from which a term counts without its group
_TIED = 0.01  # the share of a nearly flat prior that the data leave standing
_FAMILY = 4.0  # the surprise from which a family counts at all; noise reaches it about one time in twenty
_LASTING = 0.55  # of a band's variance: the rest was peculiar to the cycles seen, and does not return


class Groups(NamedTuple):
    """A label for each column, at three sizes."""

    term: Ints  # a harmonic's cosine and sine are one term
    band: Ints  # terms of about one size, such as neighbouring harmonics
    family: Ints  # bands that exist or not together, such as a season
    least: Floats  # prior variance, where the series and the column have a peak of one


class Posterior(NamedTuple):
    coefs: Array
    prior: Array  # variances; zero for a column that is left out
    covariance: Array

    @property
    def freedom(self) -> Array:
        """For each coefficient, the share that the data decide."""
        return jnp.where(
            self.prior > 0, 1 - jnp.diagonal(self.covariance) / jnp.where(self.prior > 0, self.prior, 1), 0
        )


def regress(gram: Array, count: Array, groups: Groups) -> Posterior:
    """`gram` has the sums of products of the series and then its columns, all with white errors."""
    squares, cross, products, eps = gram[0, 0], gram[0, 1:], gram[1:, 1:], float(jnp.finfo(gram.dtype).eps)
    size = jnp.diagonal(products)
    used, size = size > eps, jnp.maximum(size, eps)

    def solve(carry: tuple[Array, Array, Array], is_first: Array) -> tuple[tuple[Array, Array, Array], Posterior]:
        prior, last_noise, least = carry
        # A prior that is nearly nothing, in place of nothing, still shows what the data would say.
        ridge = (last_noise / jnp.maximum(prior, eps**0.3 * last_noise / size)).clip(eps**0.6 * size)
        inverse = elimination.inverse(products + jnp.diag(ridge))
        coefs, own = inverse @ cross, jnp.diagonal(inverse)
        spare = jnp.maximum(count - (1 - ridge * own).sum(), 1)
        noise = jnp.maximum(squares - coefs @ (2 * cross - products @ coefs), 16 * eps * squares + eps**2) / spare
        # Columns that can stand in for each other, as a week's do without its Sundays, would each look needless.
        tied = is_first & (ridge * own > _TIED) & (4 * spare > count)
        least = jnp.maximum(least, jnp.where(tied, coefs**2 - _ALONE * noise / size, 0))
        evident = _prior(groups, jnp.where(used, 1 / own - ridge, 0).clip(0) / noise, coefs / own / noise)
        evident = jnp.maximum(evident, least)
        # A column that the data never show, such as a holiday yet to come, is as uncertain as its like are large.
        covariance = jnp.where(used & used[:, None], inverse * last_noise, jnp.diag(jnp.where(used, 0, evident)))
        found = Posterior(jnp.where(prior > 0, coefs, 0), jnp.where(prior > 0, last_noise / ridge, 0), covariance)
        return (jnp.where(used, evident, 0), noise, least), found

    least = jnp.asarray(groups.least, gram.dtype)
    first = jnp.where(used, 100 * squares / size + least, 0), (squares + eps**2) / jnp.maximum(count, 1), least
    return Posterior(*(part[-1] for part in loops.scan(solve, first, np.arange(3) == 0)[1]))


def _prior(groups: Groups, precision: Array, score: Array) -> Array:
    """By moments. Without a prior of its own, a coefficient would be score / precision."""
    informed = precision > 1e-9
    precision = jnp.where(informed, precision, 1)
    chi_square = jnp.where(informed, score**2 / precision, 0)

    labels = np.stack([groups.term, groups.band, groups.family])
    together = (labels[:, :, None] == labels[:, None]).astype(precision.dtype)
    sums = together @ jnp.where(informed[:, None], jnp.stack([jnp.ones_like(score), chi_square, precision], axis=1), 0)
    members, found, weight = sums[..., 0].clip(1), sums[..., 1], sums[..., 2].clip(1e-9)

    # Twice the log-likelihood gained by giving a group a variance, less a charge for the number of such groups.
    ratio = (found / members).clip(1)
    surprise = members * (ratio - 1 - jnp.log(ratio)) - 2 * jnp.log(members[2] / members)
    exists = ((groups.family[:, None] == groups.family) & (surprise > _FAMILY).any(0)).any(1)
    alone, shared = (found[0] - members[0] - _ALONE) / weight[0], (found[1] - members[1]) / weight[1]
    return jnp.where(exists, jnp.maximum(alone, _LASTING * shared).clip(0), 0)
