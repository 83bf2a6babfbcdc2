"""One problem that relaxes every scenario, so that one global solve can bound them all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from gasjax.algorithms.relax.factored import Factored


def envelope(scenarios: Sequence[Factored]) -> Factored | None:
    """Each coefficient takes its most lenient value. `None` unless the terms are the same."""
    first, programs = scenarios[0], [scenario.program for scenario in scenarios]

    def terms(one: Factored) -> list[np.ndarray]:
        sums = np.array([*one.sums.items()])
        return [*vars(one.curves).values(), one.products, sums, one.integer]

    if not all(
        own.program.matrix.shape == first.program.matrix.shape
        and all(map(np.array_equal, terms(own), terms(first)))
        for own in scenarios
    ):
        return None
    lower, row_lower = (
        np.min([getattr(p, k) for p in programs], 0) for k in ("lower", "row_lower")
    )
    upper, row_upper = (
        np.max([getattr(p, k) for p in programs], 0) for k in ("upper", "row_upper")
    )
    # The objective is treated as one more row.
    matrices = [sparse.vstack([p.matrix, sparse.csr_array(p.cost[None])], "csr") for p in programs]
    least = reduce(sparse.csr_array.minimum, matrices)
    spread = reduce(sparse.csr_array.maximum, matrices) - least
    spread.eliminate_zeros()
    varies, defining = np.diff(spread.indptr)[:-1] > 0, list(first.sums.values())
    if (varies | (row_lower < row_upper))[defining].any():
        return None
    negative = upper <= 0
    slack = spread @ np.where(negative, 0, np.maximum(-lower, 0))
    if not np.isfinite(slack).all():
        return None
    smallest = sparse.csr_array(least + spread * negative)
    largest = sparse.csr_array(least + spread * ~negative)
    program = replace(
        first.program,
        cost=smallest[[-1]].toarray()[0],
        offset=min(p.offset for p in programs) - slack[-1],
        lower=lower,
        upper=upper,
        matrix=smallest[:-1],
        row_lower=np.where(varies, -np.inf, row_lower),
        row_upper=row_upper + slack[:-1],
    )
    rows = np.flatnonzero(varies)
    floors = (row_lower - slack[:-1])[rows]
    return replace(
        first, program=program.with_rows(largest[rows], floors, np.full(len(rows), np.inf))
    )
