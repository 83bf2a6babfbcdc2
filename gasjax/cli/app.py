"""The commands and their flags. What they need is imported late, so that `--help` is instant."""

import io
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from gasjax.errors import InputError

app = typer.Typer(
    help="Steady-state gas networks: simulate and optimise. Units are bar (absolute), kg/s and MW.",
    epilog="Exit status: 0 solved; 1 infeasible, or nothing found; 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
MOST_ROWS = 40


class Model(StrEnum):
    SIMPLE = "simple"
    DETAILED = "detailed"


def _words(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Words = list[str] | None
NetworkArgument = Annotated[
    str, Argument(metavar="NETWORK", help="A GasLib .net file, 'belgium' or 'storage'.")
]
NominationArguments = Annotated[
    list[Path] | None,
    Argument(metavar="[NOMINATION]...", help="GasLib .scn files, or folders of them."),
]
ModelOption = Annotated[Model, Option(help="Weymouth's equation alone, or all that the files say.")]
JsonOption = Annotated[bool, Option("--json", help="Print one line of JSON per nomination.")]
AllOption = Annotated[bool, Option("--all", help=f"Show tables whole, not just {MOST_ROWS} rows.")]
YStationOption = Annotated[
    Words, _words("NODE[=triplication]", "Put a Y-shaped station at a node.")
]
FlowUnitOption = Annotated[str | None, _words("UNIT", "The unit of flows that state none.")]
TwoWayOption = Annotated[Words, _words("ID", "Let a control valve work in both directions.")]
GapOption = Annotated[float, Option(metavar="REL", help="The gap that counts as optimal.")]
TimeLimitOption = Annotated[
    float | None, Option(metavar="S", help="Then give the best found so far.")
]


@app.command()
def demo() -> None:
    """Optimise, simulate and differentiate the Belgian network."""
    from gasjax.cli import demo

    raise typer.Exit(demo.run())


@app.command()
def simulate(
    network: NetworkArgument,
    nominations: NominationArguments = None,
    pressure: Annotated[
        Words,
        _words(
            "NODE=BAR",
            "Hold a node at this pressure. By default, the largest entry is held at its upper "
            "bound.",
        ),
    ] = None,
    controls: Annotated[
        Path | None,
        _words("FILE", "Modes and set points in JSON, or a plan from 'optimize --json'."),
    ] = None,
    model: ModelOption = Model.DETAILED,
    compressors: Annotated[
        Path | None, _words("FILE", "A .cs file, for the operating points.")
    ] = None,
    y_station: YStationOption = None,
    two_way: TwoWayOption = None,
    flow_unit: FlowUnitOption = None,
    as_json: JsonOption = False,
    whole: AllOption = False,
) -> None:
    """Find the pressures and flows of each nomination."""
    from gasjax.cli import inputs, simulate

    pressures = inputs.assignments("--pressure", pressure or [])
    case = inputs.load_case(network, nominations or [], flow_unit, compressors)
    code = simulate.run(
        *inputs.rebuilt(*case, y_station or [], two_way or [], []),
        inputs.physics_named(model),
        pressures,
        controls,
        own_nomination=bool(nominations),
        as_json=as_json,
        most=None if whole else MOST_ROWS,
    )
    raise typer.Exit(code)


@app.command()
def optimize(
    network: NetworkArgument,
    nominations: NominationArguments = None,
    method: Annotated[
        str,
        Option(metavar="NAME", help="two-step, pslp, slp-ntr, pslp-ntr, scp, global or lipschitz."),
    ] = "two-step",
    model: ModelOption = Model.DETAILED,
    gap: GapOption = 1e-3,
    time_limit: TimeLimitOption = None,
    objective: Annotated[
        Words,
        _words(
            "TERM[=WEIGHT]",
            "power (the default), fuel, purchase, boil-off, line-pack, imports, exports or "
            "load-shed. Repeat it for a sum.",
        ),
    ] = None,
    maximize: Annotated[bool, Option("--maximize", help="Maximise the objective.")] = False,
    zone: Annotated[Words, _words("NODE", "A node of the zone for imports and exports.")] = None,
    free_supplies: Annotated[
        bool, Option("--free-supplies", help="Let entries vary within their limits.")
    ] = False,
    price: Annotated[Words, _words("NODE=PRICE", "The cost of 1 kg/s from an entry.")] = None,
    plants: Annotated[Path | None, _words("FILE", "Regasification plants, in JSON.")] = None,
    soft_limits: Annotated[
        bool, Option("--soft-limits", help="Let pressure limits give, and say which.")
    ] = False,
    slack_penalty: Annotated[
        float, Option(metavar="COST", help="The cost of each bar that they give.")
    ] = 1000.0,
    compressors: Annotated[
        Path | None, _words("FILE", "Keep to the operating ranges in a .cs file.")
    ] = None,
    decisions: Annotated[
        Path | None, _words("FILE", "Keep to the switch combinations in a .cdf file.")
    ] = None,
    y_station: YStationOption = None,
    two_way: TwoWayOption = None,
    regulate: Annotated[Words, _words("ID=BAR", "Make a control valve a regulation valve.")] = None,
    marginals: Annotated[
        bool, Option("--marginals", help="Add the marginal costs of demands and limits.")
    ] = False,
    flow_unit: FlowUnitOption = None,
    as_json: JsonOption = False,
    whole: AllOption = False,
) -> None:
    """Choose the modes and set points that serve each nomination best."""
    from gasjax.cli import inputs, optimize
    from gasjax.models.options import RegasificationPlant

    options = {
        "physics": inputs.physics_named(model),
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
    case = inputs.load_case(network, nominations or [], flow_unit, compressors, decisions)
    code = optimize.run(
        *inputs.rebuilt(*case, y_station or [], two_way or [], regulate or []),
        inputs.assignments("--price", price or []),
        options,
        marginals=marginals,
        as_json=as_json,
        most=None if whole else MOST_ROWS,
    )
    raise typer.Exit(code)


@app.command()
def schedule(
    network: NetworkArgument,
    nomination: Annotated[
        Path | None, Argument(metavar="[NOMINATION]", help="The mean demand.")
    ] = None,
    stores: Annotated[Path | None, _words("FILE", "Gas stores, in JSON.")] = None,
    profile: Annotated[
        str | None, _words("F,F,...", "Each period's demand factor; by default a day.")
    ] = None,
    period: Annotated[float | None, _words("S", "The length of a period (3600).")] = None,
    objective: Annotated[
        str | None, _words("NAME", "g1 (all costs), g2 (lift) or g3 (fuel).")
    ] = None,
    entry_headroom: Annotated[
        float | None, _words("F", "Entries give up to this times their share (1.3).")
    ] = None,
    fuel_cost: Annotated[float | None, _words("COST", "Per kg (0.4).")] = None,
    start_cost: Annotated[float | None, _words("COST", "Per start of a station (100).")] = None,
    min_up: Annotated[int | None, _words("N", "Periods for which a switch stays on (2).")] = None,
    min_down: Annotated[int | None, _words("N", "Periods for which it stays off (2).")] = None,
    ratio_min: Annotated[
        float | None, _words("R", "The least ratio of a running station (1.05).")
    ] = None,
    relaxation: Annotated[str | None, _words("NAME", "R1, R2 or R3, for the pipes.")] = None,
    gap: Annotated[
        float | None, _words("REL", "Refine the relaxation until this gap is reached.")
    ] = None,
    time_limit: TimeLimitOption = None,
    flow_unit: FlowUnitOption = None,
    as_json: JsonOption = False,
) -> None:
    """Schedule stations and stores over several periods, with a proven bound."""
    from gasjax.cli import inputs, schedule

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
    case = inputs.load_case(network, [nomination] if nomination else [], flow_unit, None)
    built_in = network == "storage" and not Path(network).is_file()
    raise typer.Exit(
        schedule.run(*case, stores, profile, options, built_in=built_in, as_json=as_json)
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from gasjax.cli.terminal import note

    note(f"warning: {message}")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale lacks
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="gasjax")
        except InputError as error:
            from gasjax.cli.terminal import note

            note(f"error: {error}")
            sys.exit(2)
