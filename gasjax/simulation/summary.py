"""Statistics over more scenarios than fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gasjax.errors import InputError
from gasjax.kernels.circuit import Status
from gasjax.kernels.gas import GasState
from gasjax.limits import TOLERANCE
from gasjax.nomination import Nomination
from gasjax.simulation.distribution import Distribution
from gasjax.simulation.simulator import Inputs, Simulator
from gasjax.simulation.state import State, reading_of

_VALUES_PER_CHUNK = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """`pressure`, `flow` and `violations` describe the scenarios that converged."""

    status: NDArray[np.int8]  # per scenario, values of `Status`
    within_limits: NDArray[np.bool_]  # per scenario: converged, and no limit broken
    pressure: pd.DataFrame  # bar, by node: min, mean, max and the quantiles
    flow: pd.DataFrame  # kg/s, by arc
    violations: pd.DataFrame  # by element and limit: the share of all scenarios, the worst value

    @property
    def counts(self) -> dict[str, int]:
        """The number of scenarios of each status."""
        return {status.name.lower(): int((self.status == status).sum()) for status in Status}

    def __repr__(self) -> str:
        counts = ", ".join(f"{n:,} {status}" for status, n in self.counts.items() if n)
        return f"<Summary: {counts}; {self.within_limits.mean():.2%} within all limits>"


def simulate_chunks(
    simulate: Simulator, *, chunk_size: int | None = None, **inputs: Unpack[Inputs]
) -> Iterator[State]:
    """The states of consecutive chunks of scenarios.

    Scenarios lie along the first axis. An input can be anything with a `shape` that gives an array
    when sliced: an array, a memory map, or what `sample_demand` returns.
    """
    given: dict[str, Any] = dict(inputs)
    varying, count = _varying(given)
    network = simulate.network
    if chunk_size is None:
        chunk_size = 2 ** int(
            np.log2(max(64, _VALUES_PER_CHUNK / (len(network.nodes) + len(network.arcs))))
        )
    if chunk_size < 1:
        raise InputError(f"chunk_size should be at least 1, but is {chunk_size}")
    for start in range(0, count, chunk_size):
        yield simulate(
            **given | {name: given[name][start : start + chunk_size] for name in varying}
        )


def summarize(
    simulate: Simulator,
    *,
    nomination: Nomination | None = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    chunk_size: int | None = None,
    progress: Callable[[int], object] | None = None,
    **inputs: Unpack[Inputs],
) -> Summary:
    """Simulate in chunks, and keep only statistics and two bytes per scenario.

    The limits are the network's and the `nomination`'s. `progress` is called with the number of
    scenarios done.
    """
    if not all(0 <= level <= 1 for level in quantiles):
        raise InputError(f"quantiles should lie between 0 and 1, but are {quantiles}")
    network, limits = simulate.network, simulate._context.limits
    bounds = limits.bounds(nomination)
    pressure, flow = Distribution(len(network.nodes)), Distribution(len(network.arcs))
    status, within_limits = [], []
    broken, worst = np.zeros(len(bounds), dtype=int), np.zeros(len(bounds))
    for state in simulate_chunks(simulate, chunk_size=chunk_size, **inputs):
        status.append(np.asarray(state.status))
        converged = status[-1] == Status.CONVERGED
        rows: Any = slice(None) if converged.all() else converged
        pressure.add(np.asarray(state.pressure)[rows])
        flow.add(np.asarray(state.flow)[rows])
        excess = np.asarray(limits.measure(reading_of(state)))[rows] - bounds
        excess *= limits.signs
        is_broken = excess > TOLERANCE
        broken += is_broken.sum(0)
        worst = np.fmax(worst, np.fmax.reduce(excess, initial=0))
        converged[rows] = ~is_broken.any(1)
        within_limits.append(converged)
        if progress:
            progress(sum(map(len, status)))

    table = pd.DataFrame(
        {"probability": broken / sum(map(len, status)), "bound": bounds, "unit": limits.units},
        index=pd.MultiIndex.from_arrays(
            [limits.elements, limits.names], names=["element", "limit"]
        ),
    )
    table.insert(1, "worst", bounds + limits.signs * worst)
    return Summary(
        np.concatenate(status),
        np.concatenate(within_limits),
        pd.DataFrame(pressure.statistics(quantiles), pd.Index(network.node_ids, name="node")),
        pd.DataFrame(flow.statistics(quantiles), pd.Index(network.arc_ids, name="arc")),
        table[broken > 0].sort_values("probability", ascending=False, kind="stable"),
    )


def _varying(inputs: dict[str, Any]) -> tuple[list[str], int]:
    """The inputs that have a scenario axis, and its length."""
    leading = {
        name: np.shape(value) if name in GasState._fields else np.shape(value)[:-1]
        for name, value in inputs.items()
    }
    varying = {name: shape for name, shape in leading.items() if shape}
    shapes = set(varying.values())
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(f"expected one scenario axis of one length, but the inputs have {leading}")
    return list(varying), shape[0]
