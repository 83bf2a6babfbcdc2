"""`gasjax info`."""

from typing import Annotated

from gasjax.cli import flags
from gasjax.cli.output import Output


def info(
    source: flags.Source,
    tables: Annotated[flags.TableFlags, "decimal"],
    output: Annotated[Output, "as_json", "out", "plot", "units"],
) -> None:
    """Say what a file holds."""
    from gasjax.cli.reports import contents

    output.check([source])
    contents.describe(source, tables, output)
