"""The arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

MOST_ROWS = 40


class Model(StrEnum):
    SIMPLE = "simple"
    DETAILED = "detailed"


def flag(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Words = list[str] | None
Network = Annotated[
    str,
    Argument(metavar="NETWORK", help="A .net, .zip, .json or .m file, 'belgium' or 'storage'."),
]
Nominations = Annotated[
    list[Path] | None,
    Argument(
        metavar="[NOMINATION]...",
        help=".scn files, folders or archives of them, or CSV or xlsx tables of scenarios.",
    ),
]
Source = Annotated[
    str, Argument(metavar="SOURCE", help="A network, a stored result, or a built-in name.")
]
ModelName = Annotated[Model, Option(help="Weymouth's equation alone, or all that the files say.")]
Json = Annotated[bool, Option("--json", help="Print one line of JSON per result.")]
All = Annotated[bool, Option("--all", help=f"Show tables whole, not just {MOST_ROWS} rows.")]
YStation = Annotated[Words, flag("NODE[=triplication]", "Put a Y-shaped station at a node.")]
TwoWay = Annotated[Words, flag("ID", "Let a control valve work in both directions.")]
Gap = Annotated[float, Option(metavar="REL", help="The gap that counts as optimal.")]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Then give the best found so far.")]
FlowUnit = Annotated[str | None, flag("UNIT", "The unit of flows that state none.")]
DemandPositive = Annotated[
    bool, Option("--demand-positive", help="A table has what exits take as positive numbers.")
]
Decimal = Annotated[str | None, flag("MARK", "A table's decimal mark, where that is in doubt.")]
Sheet = Annotated[str | None, flag("NAME", "The sheet of an xlsx table.")]
Out = Annotated[Path | None, flag("FILE", "Write the result as .json, .csv or .xlsx.")]
Plot = Annotated[Path | None, flag("FILE", "Draw the result as .png, .svg or .pdf.")]
Along = Annotated[Words, flag("NODE", "A node on the way of --view profile. Repeat it.")]
Scheduler = Annotated[str | None, flag("ADDRESS", "Work on the Dask cluster of this scheduler.")]
