"""Design a case, and report what to build."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gasjax.cli import quantities
from gasjax.cli.cluster import client_of
from gasjax.cli.flags import TableFlags
from gasjax.cli.output import Output
from gasjax.cli.reports import leads
from gasjax.cli.terminal import follow, progress, say, show
from gasjax.errors import InputError, located
from gasjax.examples import CASES
from gasjax.io.json_text import to_json
from gasjax.io.stored.formats import read
from gasjax.io.stored.printed import design_document
from gasjax.io.tables.display import Display
from gasjax.io.tables.network import read_expansion_tables
from gasjax.io.tables.scenarios import read_quantities
from gasjax.io.tables.sources import holds_tables
from gasjax.io.units import parse_number
from gasjax.planning.design import design
from gasjax.planning.expansion.case import Expansion
from gasjax.planning.production.system import ProductionSystem
from gasjax.planning.result import Design, findings_of
from gasjax.planning.scenarios import PROBABILITY, Uncertainty, checked


def run(
    source: str,
    scenarios: str,
    uncertain: Sequence[str],
    tables: TableFlags,
    options: dict[str, Any],
    scheduler: str | None,
    output: Output,
) -> int:
    view = output.view_among("design", "bounds")
    case, usual = _case(source, tables)
    if not isinstance(case, ProductionSystem | Expansion):
        raise InputError(f"{source}: it holds no production system and no expansion")
    display = None
    if isinstance(case, Expansion):
        display = output.display(Display(case.network, usual))
    elif output.units:
        raise InputError("--units is for networks; a production system has units of its own")
    if uncertain:
        case = replace(case, uncertainty=tuple(_uncertainty(word, case) for word in uncertain))
    chosen: Any
    if scenarios.lstrip("-").isdecimal():
        chosen = int(scenarios[:20])
    elif uncertain:
        raise InputError("--uncertain is for sampled scenarios, not for a table")
    else:
        chosen = read_quantities(
            scenarios, [PROBABILITY, *case.quantities], decimal=tables.decimal, sheet=tables.sheet
        )
        with located(scenarios):
            checked(chosen, case.quantities)
    with client_of(scheduler) as client, progress("designing") as update:
        found = design(case, scenarios=chosen, executor=client, progress=follow(update), **options)
    further = {}
    if output.as_json:
        print(to_json(design_document(found)))
    else:
        _report(found, display, output)
        if found.objective is None:
            further["leads"] = leads.table(sentences := leads.of_design(found, options))
            say("\n".join(f"  {sentence}" for sentence in sentences))
    output.deliver(found, view, display=display, further=further)
    return int(found.objective is None)


def _case(source: str, tables: TableFlags) -> tuple[Any, tuple[str, ...]]:
    """With the units of its tables."""
    if source in CASES and not Path(source).is_file():
        return CASES[source](), ()
    return (
        read_expansion_tables(source, tables.decimal)
        if holds_tables(source)
        else (read(source), ())
    )


def _uncertainty(word: str, case: ProductionSystem | Expansion) -> Uncertainty:
    name, _, numbers = word.rpartition("=")
    with located(f"--uncertain {word}"):
        if not name or numbers.count(",") != 1:
            raise InputError("expected NAME=MEAN,DEVIATION")
        mean, deviation = (
            quantities.flow(text, case.network)
            if isinstance(case, Expansion) and name in case.network.node_ids
            else parse_number(text)
            for text in numbers.split(",")
        )
        return Uncertainty(name, mean=mean, deviation=deviation)


def _report(found: Design, display: Display | None, output: Output) -> None:
    name = found.case.name or "design"
    say(f"{name}: {found.status} after {found.seconds:.1f} s ({found.message})")
    measure = "cost" if isinstance(found.case, Expansion) else "expected NPV"
    figures = [f"{measure} {found.objective:,.7g}"] if found.objective is not None else []
    figures += [f"proven bound {found.bound:,.7g}"] if found.bound is not None else []
    figures += [f"gap {found.gap:.2%}"] if found.gap is not None else []
    for line in filter(None, (", ".join(figures), *findings_of(found))):
        say(f"  {line}")
    if found.objective is None:
        return
    show(found.scenarios, "Scenarios", output.most)
    likeliest = found.scenarios[PROBABILITY].idxmax()
    for name in ("nodes", "arcs"):
        table = display.table(found.tables[name]) if display else found.tables[name]
        if output.whole:
            show(table, name.capitalize())
        else:
            own = table[table.index.get_level_values(0) == likeliest].droplevel(0)
            show(own, f"{name.capitalize()} in the likeliest scenario, {likeliest}", output.most)
