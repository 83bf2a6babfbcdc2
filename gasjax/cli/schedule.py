"""`gasjax schedule`."""

from pathlib import Path
from typing import Any

from gasjax.cli.inputs import Reading, read_records
from gasjax.cli.optimize import follow
from gasjax.cli.output import Output
from gasjax.cli.terminal import progress, say, show
from gasjax.errors import InputError, located
from gasjax.examples.storage import ENTRY_HEADROOM, STORES
from gasjax.io.json_text import to_json
from gasjax.io.node_tables import read_profile
from gasjax.io.results import schedule_document
from gasjax.io.sheets import is_table
from gasjax.io.units import parse_number
from gasjax.models.storage_options import Store
from gasjax.models.timetable import Schedule, period_totals
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.scheduling import schedule


def run(
    network: Network,
    nominations: list[tuple[str, Nomination]],
    stores: Path | None,
    profile: str | None,
    given: dict[str, Any],
    reading: Reading,
    output: Output,
    *,
    built_in: bool,
) -> int:
    view = output.view_among("schedule", "bounds")
    if len(nominations) != 1:
        raise InputError("give one NOMINATION: a .scn file with the mean demand")
    options: dict[str, Any] = (
        {"stores": STORES, "entry_headroom": ENTRY_HEADROOM} if built_in else {}
    )
    options |= {name: value for name, value in given.items() if value is not None}
    if stores:
        options["stores"] = read_records(stores, "stores", Store)
    if profile is not None and is_table(profile):
        options["profile"] = read_profile(profile, network, nominations[0][1], **reading._asdict())
    elif profile is not None:
        with located("--profile"):
            options["profile"] = [parse_number(word) for word in profile.split(",")]
    with progress("scheduling") as update:
        found = schedule(network, nominations[0][1], progress=follow(update), **options)
    if output.as_json:
        print(to_json(schedule_document(found)))
    else:
        _report(nominations[0][1].name, found)
    output.deliver(found, view)
    return int(found.objective is None)


def _report(name: str, found: Schedule) -> None:
    say(f"{name}: {found.status} after {found.seconds:.2f} s ({found.message})")
    if found.objective is None:
        return
    proof = "" if found.gap is None else f", proven bound {found.bound:.7g}, gap {found.gap:.2%}"
    say(f"  objective {found.objective:.7g}{proof}")
    show(period_totals(found), "Periods")
