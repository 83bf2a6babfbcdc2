"""Try a pandapipes network's settings, since its machines allow what gasjax's do not.

pandapipes lets gas run backwards through a compressor or a pump, without lift, and holds a set
point even where that takes a rise in pressure.
"""

from dataclasses import replace

import numpy as np

from gasjax.errors import InputError
from gasjax.io.unused import some_of, warn
from gasjax.network.controls import LiftCurve, Ratio
from gasjax.network.network import ends
from gasjax.operation.model.flow_presolve import Bridges
from gasjax.simulation.case import Case

_OFF_SET_POINT = (
    "cannot keep the set point: pandapipes lets a control raise the pressure or pass gas "
    "backwards, and gasjax's valve does neither"
)


def settled(source: object, case: Case) -> Case:
    """The case with a bypass for each compressor and pump through which its gas runs backwards."""
    case = _bypassed(source, case, _backwards_by_balance(case))
    while any(not isinstance(setting, str) for setting in case.controls.values()):
        try:
            diagnosis = case.simulator()().diagnose()
        except InputError as error:
            warn(source, f"it cannot be simulated with its own settings: {error}")
            break
        reverse = diagnosis.reverse_flow
        if lifts := [id for id in reverse if _lifts(case, id)]:
            case = _bypassed(source, case, [max(lifts, key=reverse.__getitem__)])
            continue
        if stuck := [*diagnosis.off_set_point, *reverse]:
            warn(source, f"{some_of(stuck)} {_OFF_SET_POINT}")
        elif diagnosis.status != "converged" and not diagnosis.unserved:
            warn(source, f"it has no steady state here: {'; '.join(diagnosis.findings)}")
        break
    return case


def _lifts(case: Case, id: str) -> bool:
    return isinstance(case.controls.get(id), Ratio | LiftCurve)


def _bypassed(source: object, case: Case, ids: list[str]) -> Case:
    if not ids:
        return case
    warn(source, f"gas runs backwards through {some_of(ids)}, so as in pandapipes it is in bypass")
    return replace(case, controls=case.controls | dict.fromkeys(ids, "bypass"))


def _backwards_by_balance(case: Case) -> list[str]:
    """Those that need no simulation to tell, as they alone connect a part of the network."""
    network = case.network
    if case.nomination is None or not any(_lifts(case, id) for id in case.controls):
        return []
    arcs = np.flatnonzero([case.controls.get(id) != "closed" for id in network.arc_ids])
    bridges = Bridges(len(network.nodes), *(end[arcs] for end in ends(network)))
    supply = case.nomination.supply
    room = np.isin(network.node_ids, list(case.pressure_nodes)) * (2 * np.abs(supply).sum() + 1)
    most = bridges.flow_range(supply - room, supply + room)[1]
    ids = (network.arc_ids[arc] for arc in arcs[bridges.arcs[most < 0]])
    return [id for id in ids if _lifts(case, id)]
