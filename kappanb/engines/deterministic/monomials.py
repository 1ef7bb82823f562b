"""The right-hand side of mass action as a matrix times the distinct products of amounts.

Reactions that have the same reactants share one product, and one of first order needs none. The
matrix holds their rate constants. A reaction whose rate varies keeps a product of its own, which
the kernel multiplies by that rate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.deterministic.sparsity import Entries, Indices


class Monomials(NamedTuple):
    """They are the unknowns, then 1, then the shared products, then the others."""

    factors: Indices  # of the products, with a row for each place
    slopes: Entries  # the unknowns, 1 and the firings by monomials, while all constants are 0
    weighting: Entries  # its entries by the rate constants, which are followed by 1


def monomials(
    unknowns: int,
    reactants: Indices,
    multiplicity: NDArray[np.float64],
    changes: Entries,
    rate_of: Indices,
    varies: NDArray[np.bool_],
) -> Monomials:
    """`reactants` has a row for each place, padded with `unknowns`. `changes` is unknowns by
    reactions, `rate_of` gives each reaction's rate, and `varies` is by rate."""
    own = varies[rate_of]
    shared = ~own & (reactants[1] < unknowns)
    products, which = np.unique(reactants[:, shared], axis=1, return_inverse=True)
    monomial = reactants[0].copy()
    monomial[shared] = unknowns + 1 + which.ravel()
    monomial[own] = unknowns + 1 + products.shape[1] + np.arange(own.sum())
    rows = np.concatenate([changes.rows, unknowns + 1 + rate_of])
    reactions = np.concatenate([changes.columns, np.arange(len(rate_of))])
    amounts = np.concatenate([changes.weights, np.ones(len(rate_of))])
    slopes = Entries.summed(rows, monomial[reactions])
    weighting = Entries.summed(
        slopes.find(rows, monomial[reactions]),
        np.where(own, len(varies), rate_of)[reactions],
        amounts * multiplicity[reactions],
    )
    fixed = np.where(weighting.columns == len(varies), weighting.weights, 0.0)
    slopes = slopes._replace(
        weights=np.bincount(weighting.rows, fixed, len(slopes.rows)).astype(float)
    )
    return Monomials(np.hstack([products, reactants[:, own]]), slopes, weighting)
