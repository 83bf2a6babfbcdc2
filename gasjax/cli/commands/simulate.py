"""`gasjax simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from gasjax.cli import flags
from gasjax.cli.flags import Model, Words, flag
from gasjax.cli.output import Output


def simulate(
    network: flags.Network,
    nominations: flags.Nominations = None,
    pressure: Annotated[
        Words,
        flag(
            "NODE=BAR",
            "Hold a node at this pressure. By default, the largest entry is held at its upper "
            "bound.",
        ),
    ] = None,
    controls: Annotated[
        Path | None,
        flag("FILE", "Modes and set points in JSON, or a plan from 'optimize --json'."),
    ] = None,
    model: flags.ModelName = Model.DETAILED,
    compressors: Annotated[
        Path | None, flag("FILE", "A .cs file, for the operating points.")
    ] = None,
    scheduler: flags.Scheduler = None,
    summary: Annotated[
        bool, Option("--summary", help="Give statistics, not each state; the default for a table.")
    ] = False,
    samples: Annotated[
        int | None, flag("N", "Summarise N random variations of the demand.")
    ] = None,
    spread: Annotated[float, Option(metavar="REL", help="Their standard deviation.")] = 0.1,
    seed: Annotated[int, Option(metavar="N", min=0, help="Their seed.")] = 0,
    sweep: Annotated[
        Path | None, flag("FOLDER", "Keep all states there, and go on from what it holds.")
    ] = None,
    *,
    elements: Annotated[flags.ElementFlags, "y_station", "two_way"],
    tables: flags.TableFlags,
    output: Output,
) -> None:
    """Find the pressures and flows of each nomination.

    Pictures: map, profile, sensitivities or diagram; for many nominations, distributions.
    """
    from gasjax.cli import inputs
    from gasjax.cli.pressure_nodes import BoundaryConditions
    from gasjax.cli.reports import states, summaries
    from gasjax.io.tables.sheets import is_table

    output.check([network, *(nominations or []), controls, compressors])
    pressures = inputs.assignments("--pressure", pressure or [])
    loaded = inputs.load_case(network, nominations or [], tables, compressors)
    case, sources = inputs.with_elements(*loaded, elements)
    given = BoundaryConditions(case, pressures, controls)
    physics = inputs.physics_named(model, case)
    if given.supply and not nominations:
        sources = [(str(controls), given.planned())]
    wants_each = output.as_json or output.out or output.view
    has_table = any(map(is_table, nominations or [])) and not wants_each
    if sources and (summary or has_table or samples is not None or sweep or scheduler):
        study = summaries.Study(samples, spread, seed, sweep, scheduler)
        raise Exit(summaries.run(given, sources, physics, study, output))
    each = inputs.nominations_of(case, sources)
    raise Exit(states.run(given, each, physics, output, warn_of_ranges=bool(nominations)))
