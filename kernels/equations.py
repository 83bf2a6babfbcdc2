"""The equation of each kind of arc, as a residual in bar²."""

import jax.numpy as jnp
import numpy as np

from gasjax.kernels.arrays import Indices, Reals, add_at, take
from gasjax.kernels.circuit import PIPE_INPUTS, Circuit, Inputs, Kind, gas_of
from gasjax.kernels.laws import FIXED_LOSS_RAMP, PipeData, root
from gasjax.kernels.machines import machine_residual
from gasjax.kernels.residuals import SWITCH_WEIGHT, TOKEN_RESISTANCE, Residual, Rows
from gasjax.kernels.topology import Topology


def tree_residual(topology: Topology, inputs: Inputs) -> Residual:
    return _by_kind(topology.circuit, topology.tree_arcs, inputs, in_loop=False)


def core_residual(topology: Topology, inputs: Inputs, base_flow: Rows) -> Residual:
    """A chord answers for its whole series, whose members carry `base_flow` and the chord's."""
    circuit = topology.circuit
    own = _by_kind(circuit, topology.core_arcs, inputs, in_loop=True)
    pipe = pipe_data(circuit, topology.tree_arcs[topology.members], inputs)

    def residual(tail: Rows, head: Rows, flow: Rows) -> Rows:
        member_flow = base_flow * topology.member_sign + take(flow, topology.member_chord)
        drop = circuit.laws.pipe_drop(1.0, 1.0, member_flow, pipe, gas_of(inputs))
        return add_at(own(tail, head, flow), topology.member_chord, -jnp.asarray(drop))

    return residual


def pipe_data(circuit: Circuit, arcs: Indices, inputs: Inputs) -> PipeData:
    return PipeData(
        **{name: take(inputs[name], circuit.slot[arcs]) for name in PIPE_INPUTS},
        friction_factor=circuit.friction_factor[arcs, None],
        loss_coefficient=circuit.loss_coefficient[arcs, None],
        rise=circuit.rise[arcs, None],
    )


def nominal_resistance(circuit: Circuit) -> Reals:
    """Roughly w in p_from² − p_to² = w q|q|, for every arc. It only guides the iteration."""
    length, diameter = (np.append(circuit.defaults[name], 1.0) for name in ("length", "diameter"))
    slot = np.where(circuit.kind == Kind.PIPE, circuit.slot, -1)
    pipe = 0.01 * length[slot] / (np.pi / 4) ** 2 / diameter[slot] ** 5
    drag: Reals = np.select(
        [circuit.kind == Kind.PIPE, circuit.kind == Kind.DRAG], [pipe, circuit.drag]
    )
    return drag * 1.2e-5


def _by_kind(circuit: Circuit, arcs: Indices, inputs: Inputs, *, in_loop: bool) -> Residual:
    """`arcs` is sorted by kind."""
    kinds, starts, counts = np.unique(circuit.kind[arcs], return_index=True, return_counts=True)
    spans = [slice(start, start + count) for start, count in zip(starts, counts, strict=True)]
    parts = [
        _residual_of(Kind(kind), circuit, arcs[span], inputs, in_loop)
        for kind, span in zip(kinds, spans, strict=True)
    ]

    def residual(tail: Rows, head: Rows, flow: Rows) -> Rows:
        values = [part(tail[s], head[s], flow[s]) for part, s in zip(parts, spans, strict=True)]
        # Concatenation would be fused with the laws, and the whole would not be vectorised.
        joined = jnp.zeros_like(flow)
        for value, span in zip(values, spans, strict=True):
            joined = add_at(joined, np.arange(span.start, span.stop), value)
        return values[0] if len(values) == 1 else joined

    return residual


def _residual_of(
    kind: Kind, circuit: Circuit, arcs: Indices, inputs: Inputs, in_loop: bool
) -> Residual:
    laws, gas = circuit.laws, gas_of(inputs)
    match kind:
        case Kind.PIPE:
            pipe = pipe_data(circuit, arcs, inputs)
            # Without length, a pipe would leave the flow round a loop of its like undetermined.
            token = TOKEN_RESISTANCE * (pipe.length == 0)
            return lambda tail, head, q: (
                tail - head - token * q - laws.pipe_drop(tail, head, q, pipe, gas)
            )
        case Kind.DRAG:
            drag = circuit.drag[arcs, None]
            return lambda tail, head, q: tail - head - laws.resistor_drop(tail, head, q, drag, gas)
        case Kind.FIXED_LOSS:
            return _fixed_loss(circuit.fixed_loss[arcs, None], in_loop)
        case Kind.LINK:
            return lambda tail, head, q: tail - head - TOKEN_RESISTANCE * q
        case _:
            return machine_residual(kind, circuit, arcs, inputs, in_loop)


def _fixed_loss(loss: Reals, in_loop: bool) -> Residual:
    def explicit(tail: Rows, head: Rows, flow: Rows) -> Rows:
        share = jnp.clip(flow / FIXED_LOSS_RAMP, -1, 1)
        upstream = root(jnp.maximum(jnp.where(flow >= 0, tail, head), loss**2))
        return tail - head - share * loss * (2 * upstream - jnp.abs(share) * loss)

    def with_a_stop(tail: Rows, head: Rows, flow: Rows) -> Rows:
        # Newton's method would jump across the ramp forever. In this form, which has the same
        # roots, a flow that changes sign first stops there.
        difference = tail - head - TOKEN_RESISTANCE * flow
        upstream = root(jnp.maximum(jnp.where(tail >= head, tail, head), loss**2))
        share = difference / (loss * (upstream + root(upstream**2 - jnp.abs(difference))))
        excess = SWITCH_WEIGHT * (flow - FIXED_LOSS_RAMP * share)
        trial, full = difference + excess, loss * (2 * upstream - loss)
        return jnp.where(jnp.abs(trial) < full, -excess, difference - jnp.sign(trial) * full)

    return with_a_stop if in_loop else explicit
