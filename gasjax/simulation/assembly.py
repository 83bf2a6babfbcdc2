"""Turn a network and its controls into the arrays of the kernels, or say why that cannot work."""

from collections.abc import Sequence

import numpy as np

from gasjax.errors import InputError
from gasjax.kernels.arrays import Indices
from gasjax.kernels.circuit import PIPE_INPUTS, Circuit, Kind
from gasjax.kernels.graphs import components
from gasjax.kernels.topology import fed_nodes
from gasjax.network import arc_data
from gasjax.network.controls import OutletPressure, Ratio, Setting
from gasjax.network.elements import Arc, CompressorStation, Pipe, Resistor
from gasjax.network.network import Network, arcs_of, column, ends, label
from gasjax.network.physics import Physics, laws_of


def assemble(
    network: Network,
    physics: Physics,
    settings: Sequence[Setting],
    pressure_nodes: Indices,
    switchable: Indices,
) -> Circuit:
    can_switch = np.isin(np.arange(len(network.arcs)), switchable)
    kind = np.array(
        [_kind(*arc, physics) for arc in zip(network.arcs, settings, can_switch, strict=True)], int
    )
    pipes, by_ratio = arcs_of(network, Pipe), np.flatnonzero(kind == Kind.RATIO)
    by_outlet = np.flatnonzero(kind > Kind.RATIO)
    slot = np.zeros(len(kind), dtype=int)
    for arcs in (pipes, by_ratio, by_outlet):
        slot[arcs] = np.arange(len(arcs))
    set_point = np.array([getattr(setting, "value", np.nan) for setting in settings])
    pipe, gas = arc_data.pipe_data(network), arc_data.gas_state(network)
    circuit = Circuit(
        len(network.nodes),
        *ends(network),
        kind=kind,
        slot=slot,
        rise=np.asarray(pipe.rise),
        friction_factor=np.asarray(pipe.friction_factor),
        loss_coefficient=np.asarray(pipe.loss_coefficient),
        drag=arc_data.drag(network),
        fixed_loss=column(network.arcs, "pressure_loss", 0.0),
        losses=arc_data.machine_losses(network),
        pressure_nodes=pressure_nodes,
        switchable=switchable,
        compresses=np.isin(np.arange(len(kind)), arcs_of(network, CompressorStation)),
        reversible=column(network.arcs, "two_way", 0) + column(network.arcs, "continuous", 0) > 0,
        laws=laws_of(physics),
        defaults={
            "closed": np.array([settings[arc] == "closed" for arc in switchable], dtype=bool),
            "ratio": set_point[by_ratio],
            "outlet_pressure": set_point[by_outlet],
            **{name: getattr(pipe, name)[pipes] for name in PIPE_INPUTS},
            **{name: np.array([value]) for name, value in gas._asdict().items()},
        },
    )
    _refuse_short_circuits(network, circuit, set_point)
    _refuse_undetermined_inlets(network, circuit)
    return circuit


def _kind(arc: Arc, setting: Setting, can_switch: bool, physics: Physics) -> Kind:
    if setting == "closed" and not can_switch:
        return Kind.CLOSED
    if isinstance(setting, Ratio):
        return Kind.RATIO
    if isinstance(setting, OutletPressure):
        return Kind.BOOSTER if isinstance(arc, CompressorStation) else Kind.REGULATOR
    if isinstance(arc, Pipe):
        return Kind.PIPE
    if isinstance(arc, Resistor) and physics.losses and (arc.drag_factor or arc.pressure_loss):
        return Kind.DRAG if arc.drag_factor else Kind.FIXED_LOSS
    return Kind.LINK if can_switch else Kind.LOSSLESS


def _refuse_short_circuits(network: Network, circuit: Circuit, set_point: np.ndarray) -> None:
    lossless = circuit.kind == Kind.LOSSLESS
    cluster = components(circuit.node_count, circuit.tail[lossless], circuit.head[lossless])
    changes_pressure = (circuit.kind == Kind.BOOSTER) | (circuit.kind == Kind.RATIO) & (
        set_point != 1
    )
    for arc in np.flatnonzero(changes_pressure & (cluster[circuit.tail] == cluster[circuit.head])):
        around = np.flatnonzero(lossless & (cluster[circuit.tail] == cluster[circuit.tail[arc]]))
        names = ", ".join(network.arc_ids[other] for other in around[:8])
        raise InputError(
            f"{label(network.arcs[arc])} cannot change the pressure while lossless arcs join its "
            f"ends; close the way round it, among {names}{', …' * (len(around) > 8)}"
        )


def _refuse_undetermined_inlets(network: Network, circuit: Circuit) -> None:
    fed = fed_nodes(circuit, circuit.kind != Kind.CLOSED, directed=True)
    for arc in np.flatnonzero(circuit.sets_outlet & ~fed[circuit.tail] & fed[circuit.head]):
        raise InputError(
            f"{label(network.arcs[arc])} holds its outlet pressure, so nothing fixes the pressure "
            f"at its inlet {network.arcs[arc].from_node!r}; add a pressure node on that side, "
            "give it a ratio, or close it"
        )
