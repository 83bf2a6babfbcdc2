"""The commands and their flags. What they need is imported late, so that `--help` is instant."""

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
    str, Argument(metavar="NETWORK", help="A GasLib .net file, or 'belgium'.")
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
        str, Option(metavar="NAME", help="two-step, pslp, slp-ntr, pslp-ntr or scp.")
    ] = "two-step",
    model: ModelOption = Model.DETAILED,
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

    options = {
        "physics": inputs.physics_named(model),
        "method": method,
        "time_limit": time_limit,
        "objective": optimize.weights_of(objective or []),
        "maximize": maximize,
        "zone": zone or [],
        "free_supplies": free_supplies,
        "plants": optimize.read_plants(plants),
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


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from gasjax.cli.terminal import note

    note(f"warning: {message}")


def main() -> None:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="gasjax")
        except InputError as error:
            from gasjax.cli.terminal import note

            note(f"error: {error}")
            sys.exit(2)
