"""The public `optimize`: for one nomination, for several, or for one under many scenarios."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import TypedDict, Unpack, overload

from gasjax.algorithms.executors import Pool
from gasjax.algorithms.result import Iteration
from gasjax.algorithms.run import Progress
from gasjax.errors import InputError, checks_keywords
from gasjax.network.default_physics import detailed_physics
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import Physics
from gasjax.operation.optimize import Job, plans_for
from gasjax.operation.options import Options, RegasificationPlant
from gasjax.operation.result import Plan
from gasjax.studies.reliability.plan import reliable_plan
from gasjax.studies.scenario_set import Scenarios


class Keywords(TypedDict, total=False):
    """The options of `optimize`, for its overloads."""

    physics: Physics | None
    method: str
    gap: float
    time_limit: float | None
    progress: Callable[[Iteration], object] | None
    executor: Pool | None
    objective: str | Mapping[str, float]
    maximize: bool
    zone: Iterable[str]
    free_supplies: bool
    plants: Iterable[RegasificationPlant]
    soft_limits: bool
    slack_penalty: float
    operating_ranges: bool
    ambient_temperature: float | None
    scenarios: Scenarios | None
    reliability: float


@overload
def optimize(network: Network, nomination: Nomination, **options: Unpack[Keywords]) -> Plan: ...
@overload
def optimize(
    network: Network, nomination: Iterable[Nomination], **options: Unpack[Keywords]
) -> list[Plan]: ...
@checks_keywords
def optimize(
    network: Network,
    nomination: Nomination | Iterable[Nomination],
    *,
    physics: Physics | None = None,
    method: str = "two-step",
    gap: float = 1e-3,
    time_limit: float | None = None,
    progress: Progress | None = None,
    executor: Pool | None = None,
    objective: str | Mapping[str, float] = "power",
    maximize: bool = False,
    zone: Iterable[str] = (),
    free_supplies: bool = False,
    plants: Iterable[RegasificationPlant] = (),
    soft_limits: bool = False,
    slack_penalty: float = Options.slack_penalty,
    operating_ranges: bool = False,
    ambient_temperature: float | None = None,
    scenarios: Scenarios | None = None,
    reliability: float = 1.0,
) -> Plan | list[Plan]:
    """Choose the modes, pressures and flows that serve a nomination best; for several, a list.

    physics: by default that of the network's file, or else `Physics.detailed()`.
    method: "two-step", "pslp", "slp-ntr", "pslp-ntr", "scp", or one that proves a
        bound: "global", "lipschitz".
    gap: the relative gap at which those call a plan optimal.
    time_limit: seconds per nomination. Then, or at Ctrl-C, the best plan so far is returned.
    progress: called with each entry of the solver's history.
    executor: a Dask client or a `concurrent.futures.Executor` that shares out the nominations.
        `progress` is not called then.
    objective: "power", "fuel", "purchase", "boil-off", "line-pack", "imports",
        "exports" or "load-shed"; or a mapping from these to weights. `maximize` reverses it.
    zone: the node ids whose net imports or exports count.
    free_supplies: lets each entry supply anything within the network's limits for it.
    plants: entries that are regasification plants.
    soft_limits: lets pressure limits give, at `slack_penalty` per bar.
    operating_ranges: keeps stations inside their diagrams, at `ambient_temperature` in K: by
        default the nomination's, or else 15 °C.
    scenarios: asks for one set of modes and set points, of least mean cost, that keeps all limits
        in the share `reliability` of these. They are supplies, as from `sample_demand` or
        `read_scenarios`, or a mapping from the simulator's inputs to arrays; `closed` and
        `pressure` map ids to theirs. `executor` then shares out the scenarios.
    """
    weights = {objective: 1.0} if isinstance(objective, str) else dict(objective)
    given = locals()
    options = Options(**{own.name: given[own.name] for own in fields(Options)})
    job = Job(network, physics or detailed_physics(network), options, method, gap, time_limit)
    if scenarios is not None:
        if not isinstance(nomination, Nomination):
            raise InputError("scenarios vary one nomination, not several")
        return reliable_plan(job, nomination, scenarios, reliability, progress, executor)
    if reliability != 1:
        raise InputError("reliability needs scenarios")
    if isinstance(nomination, Nomination):
        (plan,) = plans_for(job, [nomination], progress, executor)
        return plan
    return list(plans_for(job, list(nomination), progress, executor))
