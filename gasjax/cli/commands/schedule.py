"""`gasjax schedule`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from gasjax.cli import flags
from gasjax.cli.flags import flag
from gasjax.cli.output import Output
from gasjax.errors import InputError


def schedule(
    network: flags.Network,
    nomination: Annotated[
        Path | None, Argument(metavar="[NOMINATION]", help="The mean demand.")
    ] = None,
    stores: Annotated[Path | None, flag("FILE", "Gas stores, in JSON.")] = None,
    profile: Annotated[
        str | None,
        flag("F,F,...|FILE", "Each period's demand factor, or a table; by default a day."),
    ] = None,
    period: Annotated[float | None, flag("S", "The length of a period (3600).")] = None,
    objective: Annotated[
        str | None, flag("NAME", "g1 (all costs), g2 (lift) or g3 (fuel).")
    ] = None,
    entry_headroom: Annotated[
        float | None, flag("F", "Entries give up to this times their share (1.3).")
    ] = None,
    fuel_cost: Annotated[float | None, flag("COST", "Per kg (0.4).")] = None,
    start_cost: Annotated[float | None, flag("COST", "Per start of a station (100).")] = None,
    min_up: Annotated[int | None, flag("N", "Periods for which a switch stays on (2).")] = None,
    min_down: Annotated[int | None, flag("N", "Periods for which it stays off (2).")] = None,
    ratio_min: Annotated[
        float | None, flag("R", "The least ratio of a running station (1.05).")
    ] = None,
    relaxation: Annotated[str | None, flag("NAME", "R1, R2 or R3, for the pipes.")] = None,
    gap: Annotated[
        float | None, flag("REL", "Refine the relaxation until this gap is reached.")
    ] = None,
    time_limit: flags.TimeLimit = None,
    *,
    tables: flags.TableFlags,
    output: Annotated[Output, "as_json", "out", "plot", "view", "units"],
) -> None:
    """Schedule stations and stores over several periods, with a proven bound.

    Pictures: schedule or bounds.
    """
    from gasjax.cli import inputs, quantities
    from gasjax.cli.reports import schedules
    from gasjax.examples.storage import ENTRY_HEADROOM, STORES
    from gasjax.simulation.case import network_of
    from gasjax.storage.options import Store

    output.check([network, nomination, stores, profile])
    case, sources = inputs.load_case(network, [nomination] if nomination else [], tables)
    if len(each := inputs.for_optimising(case, sources)) != 1:
        raise InputError("give one NOMINATION: a .scn file with the mean demand")
    mean = each[0][1]
    given: dict[str, Any] = {
        "stores": stores and inputs.read_records(stores, "stores", Store),
        "profile": None if profile is None else inputs.profile_of(profile, case, mean, tables),
        "period": period,
        "objective": objective,
        "entry_headroom": entry_headroom,
        "fuel_cost": fuel_cost,
        "start_cost": start_cost,
        "min_up": min_up,
        "min_down": min_down,
        "ratio_min": ratio_min,
        "pipe_relaxation": relaxation,
        "gap": gap,
        "time_limit": time_limit,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if network == "storage" and not Path(network).is_file():
        options = {"stores": STORES, "entry_headroom": ENTRY_HEADROOM} | options
    usual = quantities.users_units(case, [*dict(sources).values(), options.get("profile")])
    raise Exit(schedules.run(network_of(case), mean, options, output.display(usual), output))
