"""The variables that all parts of the operation model share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gasjax.algorithms.builder import ProblemBuilder, Term
from gasjax.algorithms.problem import OBJECTIVE
from gasjax.decisions import Switch
from gasjax.kernels.arrays import Indices, Reals
from gasjax.models.capacities import envelope_of
from gasjax.models.options import Options
from gasjax.models.ranges import Ranges
from gasjax.models.survey import Survey

BAR2 = 100.0
"""The unit of the squared pressures, in bar², which makes them about as large as the flows."""


class LimitRows(NamedTuple):
    """Rows that state a limit. The limit's rise by 1 loosens them by `gain` · x[`times`]."""

    name: str
    arcs: Indices
    rows: Indices
    gain: Reals
    times: Indices


class Frame:
    """Arrays of variable numbers, over the nodes or the arcs.

    Each arc is in one of three modes; an arc that is simply open counts as in bypass. With a
    `margin`, conditional rows are loose enough never to bind by accident.
    """

    def __init__(
        self,
        builder: ProblemBuilder,
        survey: Survey,
        ranges: Ranges,
        options: Options,
        margin: float,
    ) -> None:
        self.builder, self.survey, self.ranges, self.options = builder, survey, ranges, options
        self.margin = margin
        low, high = ranges.pressure
        squared = builder.variables(
            low**2 / BAR2, high**2 / BAR2, start=((low + 2 * high) / 3) ** 2 / BAR2
        )
        self.squared = squared[survey.cluster]
        self.at_tail, self.at_head = self.squared[survey.tail], self.squared[survey.head]
        supply = _balanced(survey, ranges)
        self.supply = builder.variables(*ranges.supply, start=supply)
        self.flow = builder.variables(*ranges.flow, start=_passive_flows(survey, supply, high))
        self.balance = builder.rows((1, self.supply), lower=0, upper=0)
        builder.add_terms(self.balance[survey.tail], (-1, self.flow))
        builder.add_terms(self.balance[survey.head], (1, self.flow))

        self.never, self.always = builder.variables([0, 1], [0, 1])
        self.active, self.closed, self.power, self.fuel = np.full((4, len(self.flow)), self.never)
        self.bypass = np.full(len(self.flow), self.always)
        self.suction, self.discharge = self.at_tail.copy(), self.at_head.copy()
        self.squared_ratio = np.full(len(self.flow), self.always)
        self.configurations: dict[tuple[str, str], int] = {}
        self.directed_switches: list[tuple[Switch, int]] = []  # with their decisions' binaries
        self.other_flows = np.zeros(0, int)  # further variables in kg/s
        self.limit_rows: list[LimitRows] = []
        self.block_arcs: list[Indices] = []

    def binaries(self, allowed: ArrayLike, start: ArrayLike = 0) -> Indices:
        return self.builder.variables(0, np.asarray(allowed, float), integer=True, start=start)

    def when(self, binaries: Sequence[ArrayLike], *terms: Term, **bounds: ArrayLike) -> Indices:
        return self.builder.rows_if(binaries, *terms, margin=self.margin, **bounds)

    def give(self, limit: Reals) -> list[Term]:
        """With soft limits, the term by which rows for these pressure limits may give.

        Each bar costs the slack penalty, to first order.
        """
        if not self.options.soft_limits:
            return []
        per_bar = 2 * np.clip(limit, 1, self.ranges.pressure.high.max()) / BAR2
        slack = self.builder.variables(
            0, self.ranges.pressure.high.max() ** 2 / BAR2 / per_bar, start=0
        )
        self.builder.add_terms(OBJECTIVE, (self.options.slack_penalty, slack))
        return [(-per_bar, slack)]

    def add_law(
        self,
        rows: ArrayLike,
        function: Callable[..., Any],
        arcs: Indices,
        variables: Sequence[ArrayLike],
        data: Mapping[str, Any] | None = None,
    ) -> None:
        """A block over `arcs`. Its parameters are `data` and the gas, all by name."""
        if len(arcs):
            parameters = {**self.survey.gas_state._asdict(), **(data or {})}
            self.builder.add_block(rows, function, variables, parameters)
            self.block_arcs.append(arcs)

    def add_limit(
        self, name: str, arcs: Indices, rows: Indices, gain: ArrayLike, times: Indices | None = None
    ) -> None:
        times = np.full(len(arcs), self.always) if times is None else times
        self.limit_rows.append(LimitRows(name, arcs, rows, np.broadcast_to(gain, len(arcs)), times))


def _balanced(survey: Survey, ranges: Ranges) -> Reals:
    """Supplies nearest to zero, and then moved within their ranges until they balance."""
    low, high = ranges.supply
    supply = np.clip(0, low, high)
    surplus = np.bincount(survey.part, supply)[survey.part]
    room = np.where(surplus > 0, supply - low, high - supply)
    total = np.bincount(survey.part, room)[survey.part]
    balanced: Reals = supply - surplus * room / np.where(total > 0, total, 1)
    return balanced


def _passive_flows(survey: Survey, supply: Reals, highest: Reals) -> Reals:
    """Roughly the flows with all arcs open: those of a linear network with resistances √w."""
    count, arcs = len(supply), np.arange(len(survey.tail))
    resistance = np.full(len(arcs), 1e-4)
    resistance[survey.pipes] += np.sqrt(envelope_of(survey, highest).resistance)
    entries = (
        np.repeat([1.0, -1.0], len(arcs)),
        (np.r_[survey.tail, survey.head], np.r_[arcs, arcs]),
    )
    incidence = sparse.csr_array(entries, shape=(count, len(arcs)))
    grounded = np.isin(np.arange(count), np.unique(survey.part, return_index=True)[1])
    laplacian = (incidence / resistance) @ incidence.T + sparse.diags_array(grounded.astype(float))
    flows: Reals = np.atleast_1d(spsolve(laplacian.tocsc(), supply)) @ incidence / resistance
    return flows
