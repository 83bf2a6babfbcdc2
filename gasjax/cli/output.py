"""Where a command's result goes: the terminal, a file, a picture."""

import io
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gasjax.cli.flags import Words, flag
from gasjax.cli.terminal import note
from gasjax.errors import InputError, located, unknown

if TYPE_CHECKING:
    from gasjax.network.nomination import Nomination

_MOST_ROWS = 40
_PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Output:
    """Its fields are flags. The rest imports late, so that `--help` is instant."""

    as_json: Annotated[bool, Option("--json", help="Print one line of JSON per result.")] = False
    whole: Annotated[bool, Option("--all", help=f"Show all rows, not just {_MOST_ROWS}.")] = False
    out: Annotated[Path | None, flag("FILE", "Write the result as .json, .csv or .xlsx.")] = None
    plot: Annotated[Path | None, flag("FILE", "Draw the result as .png, .svg or .pdf.")] = None
    view: Annotated[str | None, flag("NAME", "Which picture; see the list above.")] = None
    along: Annotated[Words, flag("NODE", "A node on the way of --view profile. Repeat it.")] = None

    @property
    def most(self) -> int | None:
        return None if self.whole else _MOST_ROWS

    def check(self, inputs: Iterable[object]) -> None:
        """Before the work, so that none of it is lost to a slip in a name."""
        from gasjax.io.stored.formats import SUFFIXES
        from gasjax.io.tables.sheets import NO_OPENPYXL

        if self.plot is None and (self.view or self.along):
            raise InputError("--view and --along need --plot FILE")
        read = [Path(str(path)) for path in inputs if path and os.path.exists(str(path))]
        for path, suffixes in ((self.out, SUFFIXES), (self.plot, _PICTURES)):
            if path is None:
                continue
            with located(path):
                if path.suffix.lower() not in suffixes:
                    raise unknown("file type", path.suffix, suffixes)
                if path.suffix.lower() == ".xlsx" and not find_spec("openpyxl"):
                    raise InputError(NO_OPENPYXL)
                if os.path.isdir(path) or not os.access(path.parent, os.W_OK | os.X_OK):
                    raise InputError("cannot be written: it is a folder, or in no writable one")
                if os.path.exists(path) and any(map(path.samefile, read)):
                    raise InputError("it is also an input, and would be overwritten")

    def view_among(self, *views: str) -> str:
        """The first is the default."""
        view = self.view or ("profile" if self.along else views[0])
        if view not in views:
            raise unknown("view of this result", view, views)
        return view

    def deliver(self, result: Any, view: str, nomination: "Nomination | None" = None) -> None:
        from gasjax.io.stored.formats import write

        if self.out:
            write(result, self.out)
        if self.plot:
            self.draw(result, view, nomination)

    def draw(self, result: Any, view: str, nomination: "Nomination | None" = None) -> None:
        from gasjax import plots
        from gasjax.io.text import write_bytes

        assert self.plot
        failed = getattr(result, "objective", 0) is None and not getattr(result, "has_solution", 0)
        if failed and not (view == "bounds" and result.history):
            note(f"warning: there is no solution to draw, so {self.plot} is not written")
            return
        if view == "map":
            figure = plots.network_map(result, nomination=nomination)
        elif view == "profile":
            figure = plots.pressure_profile(result, self.along or (), nomination=nomination)
        else:
            figure = getattr(plots, {"diagram": "compressor_diagram"}.get(view, view))(result)
        figure.savefig(content := io.BytesIO(), format=self.plot.suffix[1:].lower())
        write_bytes(self.plot, content.getvalue())


def by_name(names: Sequence[str], results: Sequence[Any]) -> Any:
    """One result as it is; several under their names, made distinct by their position."""
    counts = Counter(names)
    keys = [name if counts[name] == 1 else f"{name} #{i}" for i, name in enumerate(names, 1)]
    return results[0] if len(results) == 1 else dict(zip(keys, results, strict=True))
