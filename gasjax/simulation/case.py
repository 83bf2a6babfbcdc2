"""A network with all that a file says about running it."""

from dataclasses import KW_ONLY, dataclass, field, replace

from gasjax.network.controls import Setting
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import Physics
from gasjax.simulation.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Case:
    """What its source does not state is `None`, or empty."""

    network: Network
    _: KW_ONLY
    nomination: Nomination | None = None
    pressure_nodes: dict[str, float] = field(default_factory=dict)  # bar
    controls: dict[str, Setting] = field(default_factory=dict, repr=False)
    physics: Physics | None = field(default=None, repr=False)

    def simulator(self) -> Simulator:
        """With this case's pressures and supplies as its defaults."""
        # Kept for the next call, so that what it has compiled is too.
        key = list(self.pressure_nodes.items()), dict(self.controls)
        if vars(self).get("_key") != key:
            vars(self).update(_simulator=self._new_simulator(), _key=key)
        simulate: Simulator = vars(self)["_simulator"]
        return simulate

    def __getstate__(self) -> dict[str, object]:
        return {name: own for name, own in vars(self).items() if not name.startswith("_")}

    def _new_simulator(self) -> Simulator:
        simulate = Simulator(
            self.network,
            pressure_nodes=self.pressure_nodes,
            controls=self.controls,
            physics=self.physics,
        )
        if self.nomination is not None:
            simulate._defaults["supply"] = self.nomination.supply
        return simulate


def network_of(case: Case) -> Network:
    """The case's network, with the case's physics as its default."""
    if case.physics in (None, case.network.default_physics):
        return case.network
    return replace(case.network, default_physics=case.physics)
