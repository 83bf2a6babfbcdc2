"""The commands and their flags. What they need is imported late, so that `--help` is instant."""

import sys
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from gasjax.cli import flags
from gasjax.cli.failures import GuardedStream, machine_failure
from gasjax.cli.flags import Model, Words, flag
from gasjax.errors import InputError

app = typer.Typer(
    help="Steady-state gas networks: simulate and optimise. Units are bar (absolute), kg/s and MW.",
    epilog="Exit status: 0 solved; 1 infeasible, or nothing found; 2 bad input; "
    "3 the machine failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def demo() -> None:
    """Optimise, simulate and differentiate the Belgian network."""
    from gasjax.cli import demo

    raise typer.Exit(demo.run())


@app.command()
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
    y_station: flags.YStation = None,
    two_way: flags.TwoWay = None,
    flow_unit: flags.FlowUnit = None,
    demand_positive: flags.DemandPositive = False,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    view: Annotated[
        str | None, flag("NAME", "map, profile, sensitivities or diagram; for many, distributions.")
    ] = None,
    along: flags.Along = None,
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
    as_json: flags.Json = False,
    whole: flags.All = False,
) -> None:
    """Find the pressures and flows of each nomination."""
    from gasjax.cli import holding, inputs, output, simulate, summarize
    from gasjax.io.sheets import is_table

    read = [network, *(nominations or []), controls, compressors]
    outlet = output.Output(as_json, whole, out, plot, view, along).checked(read)
    pressures = inputs.assignments("--pressure", pressure or [])
    reading = inputs.Reading(flow_unit, demand_positive, decimal, sheet)
    loaded = inputs.load_case(network, nominations or [], reading, compressors)
    case, sources = inputs.rebuilt(*loaded, y_station or [], two_way or [], [])
    setup, physics = holding.Setup(case, pressures, controls), inputs.physics_named(model, case)
    if setup.supply and not nominations:
        sources = [(str(controls), setup.planned())]
    has_table = any(map(is_table, nominations or [])) and not (as_json or out or view)
    if sources and (summary or has_table or samples is not None or sweep or scheduler):
        study = summarize.Study(samples, spread, seed, sweep, scheduler)
        raise typer.Exit(summarize.run(setup, sources, physics, study, outlet))
    each = inputs.nominations_of(case, sources)
    raise typer.Exit(simulate.run(setup, each, physics, outlet, warn_of_ranges=bool(nominations)))


@app.command()
def optimize(
    network: flags.Network,
    nominations: flags.Nominations = None,
    method: Annotated[
        str,
        Option(metavar="NAME", help="two-step, pslp, slp-ntr, pslp-ntr, scp, global or lipschitz."),
    ] = "two-step",
    model: flags.ModelName = Model.DETAILED,
    gap: flags.Gap = 1e-3,
    time_limit: flags.TimeLimit = None,
    objective: Annotated[
        Words,
        flag(
            "TERM[=WEIGHT]",
            "power (the default), fuel, purchase, boil-off, line-pack, imports, exports or "
            "load-shed. Repeat it for a sum.",
        ),
    ] = None,
    maximize: Annotated[bool, Option("--maximize", help="Maximise the objective.")] = False,
    zone: Annotated[Words, flag("NODE", "A node of the zone for imports and exports.")] = None,
    free_supplies: Annotated[
        bool, Option("--free-supplies", help="Let entries vary within their limits.")
    ] = False,
    price: Annotated[Words, flag("NODE=PRICE", "The cost of 1 kg/s from an entry.")] = None,
    plants: Annotated[Path | None, flag("FILE", "Regasification plants, in JSON.")] = None,
    soft_limits: Annotated[
        bool, Option("--soft-limits", help="Let pressure limits give, and say which.")
    ] = False,
    slack_penalty: Annotated[
        float, Option(metavar="COST", help="The cost of each bar that they give.")
    ] = 1000.0,
    compressors: Annotated[
        Path | None, flag("FILE", "Keep to the operating ranges in a .cs file.")
    ] = None,
    decisions: Annotated[
        Path | None, flag("FILE", "Keep to the switch combinations in a .cdf file.")
    ] = None,
    y_station: flags.YStation = None,
    two_way: flags.TwoWay = None,
    regulate: Annotated[Words, flag("ID=BAR", "Make a control valve a regulation valve.")] = None,
    marginals: Annotated[
        bool, Option("--marginals", help="Add the marginal costs of demands and limits.")
    ] = False,
    flow_unit: flags.FlowUnit = None,
    demand_positive: flags.DemandPositive = False,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    view: Annotated[str | None, flag("NAME", "map, profile, diagram or bounds.")] = None,
    along: flags.Along = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    whole: flags.All = False,
) -> None:
    """Choose the modes and set points that serve each nomination best."""
    from gasjax.cli import inputs, optimize, output
    from gasjax.models.options import RegasificationPlant

    read = [network, *(nominations or []), plants, compressors, decisions]
    outlet = output.Output(as_json, whole, out, plot, view, along).checked(read)
    reading = inputs.Reading(flow_unit, demand_positive, decimal, sheet)
    loaded = inputs.load_case(network, nominations or [], reading, compressors, decisions)
    case, sources = inputs.rebuilt(*loaded, y_station or [], two_way or [], regulate or [])
    options = {
        "physics": inputs.physics_named(model, case),
        "method": method,
        "gap": gap,
        "time_limit": time_limit,
        "objective": optimize.weights_of(objective or []),
        "maximize": maximize,
        "zone": zone or [],
        "free_supplies": free_supplies,
        "plants": inputs.read_records(plants, "plants", RegasificationPlant),
        "soft_limits": soft_limits,
        "slack_penalty": slack_penalty,
        "operating_ranges": compressors is not None,
    }
    each, prices = inputs.nominations_of(case, sources), inputs.assignments("--price", price or [])
    code = optimize.run(case.network, each, prices, options, scheduler, outlet, marginals=marginals)
    raise typer.Exit(code)


@app.command()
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
    flow_unit: flags.FlowUnit = None,
    demand_positive: flags.DemandPositive = False,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    view: Annotated[str | None, flag("NAME", "schedule or bounds.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Schedule stations and stores over several periods, with a proven bound."""
    from gasjax.cli import inputs, output, schedule

    read = [network, nomination, stores, profile]
    outlet = output.Output(as_json, True, out, plot, view).checked(read)
    options = {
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
    reading = inputs.Reading(flow_unit, demand_positive, decimal, sheet)
    case, sources = inputs.load_case(network, [nomination] if nomination else [], reading)
    each, built_in = (
        inputs.nominations_of(case, sources),
        network == "storage" and not Path(network).is_file(),
    )
    raise typer.Exit(
        schedule.run(
            case.network, each, stores, profile, options, reading, outlet, built_in=built_in
        )
    )


@app.command()
def design(
    case: Annotated[
        str, Argument(metavar="CASE", help="'sarawak', a gasjax .json file, or a matgas .m file.")
    ],
    scenarios: Annotated[
        str, Option(metavar="N|FILE", help="How many to sample, or a CSV or xlsx table of them.")
    ] = "1",
    uncertain: Annotated[
        Words, flag("NAME=MEAN,DEVIATION", "What to sample, such as price or LNG1.flow_max.")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="ngbd, multi-loop, gbd or one-model.")
    ] = "ngbd",
    formulation: Annotated[
        str, Option(metavar="NAME", help="I, II, III or IV, for a production system.")
    ] = "IV",
    contraction: Annotated[
        str | None,
        flag("NAME", "Of the bounds: none (the default), first-stage, scenario or full."),
    ] = None,
    range_reduction: Annotated[bool, Option(help="Narrow subproblems by reduced costs.")] = True,
    gap: flags.Gap = 1e-3,
    time_limit: flags.TimeLimit = None,
    checkpoint: Annotated[
        Path | None, flag("FILE", "Keep the run there, and go on from it.")
    ] = None,
    scheduler: flags.Scheduler = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    view: Annotated[str | None, flag("NAME", "design or bounds.")] = None,
    as_json: flags.Json = False,
    whole: flags.All = False,
) -> None:
    """Choose what to build under uncertainty, with a proven bound."""
    from gasjax.cli import design, output

    outlet = output.Output(as_json, whole, out, plot, view).checked([case, scenarios, checkpoint])
    options = {
        "method": method,
        "formulation": formulation,
        "contraction": contraction,
        "range_reduction": range_reduction,
        "gap": gap,
        "time_limit": time_limit,
        "checkpoint": checkpoint,
    }
    table = {"decimal": decimal, "sheet": sheet}
    raise typer.Exit(
        design.run(case, scenarios, uncertain or [], table, options, scheduler, outlet)
    )


@app.command()
def info(
    source: flags.Source,
    out: flags.Out = None,
    plot: flags.Plot = None,
    as_json: flags.Json = False,
) -> None:
    """Say what a file holds."""
    from gasjax.cli import files, output

    raise typer.Exit(files.info(source, output.Output(as_json, False, out, plot).checked([source])))


@app.command()
def convert(
    source: flags.Source,
    target: Annotated[
        Path | None, Argument(metavar="TARGET", help="A .json file, or .csv or .xlsx for tables.")
    ] = None,
    nomination: Annotated[
        Path | None, flag("FILE", "Store this nomination with the network.")
    ] = None,
    compressors: Annotated[Path | None, flag("FILE", "Add the equipment in a .cs file.")] = None,
    decisions: Annotated[Path | None, flag("FILE", "Add the combinations in a .cdf file.")] = None,
    flow_unit: flags.FlowUnit = None,
    out: Annotated[Path | None, flag("FILE", "The same as TARGET.")] = None,
) -> None:
    """Write a network or a result in gasjax's own format, or as tables."""
    from gasjax.cli import files, inputs, output

    if (target is None) == (out is None):
        raise InputError("give one TARGET file")
    outlet = output.Output(out=target or out).checked([source, nomination, compressors, decisions])
    reading = inputs.Reading(flow_unit)
    raise typer.Exit(files.convert(source, outlet, nomination, reading, compressors, decisions))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from gasjax.cli.terminal import note

    note(f"warning: {message}")


def main() -> None:
    out, err = GuardedStream(sys.stdout), GuardedStream(sys.stderr)
    with warnings.catch_warnings(), redirect_stdout(out), redirect_stderr(err):
        warnings.showwarning = _show_warning
        status = _run()
        out.flush()
        if out.failure and not isinstance(out.failure, BrokenPipeError):
            status = _fail(3, f"the output could not be written: {out.failure.strerror}")
    sys.exit(status)


def _run() -> int | str | None:
    try:
        app(prog_name="gasjax")
    except SystemExit as end:
        return end.code
    except InputError as error:
        return _fail(2, error)
    except Exception as error:
        # Python's own status for an exception is 1, which here means infeasible.
        return _fail(3, machine_failure(error) or f"a fault in gasjax\n{traceback.format_exc()}")
    return 0


def _fail(status: int, cause: object) -> int:
    from gasjax.cli.terminal import note

    note(f"error: {cause}")
    return status
