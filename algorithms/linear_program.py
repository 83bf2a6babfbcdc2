"""An LP or MILP as arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Mask, Reals


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper."""

    cost: Reals
    lower: Reals
    upper: Reals
    matrix: sparse.csr_array
    row_lower: Reals
    row_upper: Reals
    integer: Mask | None = None
    offset: float = 0.0

    def with_rows(self, matrix: sparse.csr_array, lower: Reals, upper: Reals) -> "LinearProgram":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], "csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def below(self, cutoff: float) -> "LinearProgram":
        """With its objective at most `cutoff`."""
        if cutoff == np.inf:
            return self
        bounds = np.array([-np.inf]), np.array([cutoff - self.offset])
        return self.with_rows(sparse.csr_array(self.cost[None]), *bounds)

    def proven(self, x: Reals, row_duals: Reals) -> float:
        """The Lagrangian's least value. A side that has no bound is taken as it is at `x`."""
        total = self.offset
        for rate, value, lower, upper in (
            (self.cost - row_duals @ self.matrix, x, self.lower, self.upper),
            (row_duals, self.matrix @ x, self.row_lower, self.row_upper),
        ):
            end = np.where(rate > 0, lower, upper)
            total += float(rate @ np.where(np.isfinite(end), end, value))
        return total
