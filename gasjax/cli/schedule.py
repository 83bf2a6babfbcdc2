"""`gasjax schedule`."""

from pathlib import Path
from typing import Any

import pandas as pd

from gasjax.cli.inputs import read_records
from gasjax.cli.optimize import follow
from gasjax.cli.terminal import progress, say, show
from gasjax.errors import InputError, located
from gasjax.examples.storage import ENTRY_HEADROOM, STORES
from gasjax.io.json_text import to_json
from gasjax.io.results import schedule_document
from gasjax.io.units import parse_number
from gasjax.models.storage_options import Store
from gasjax.models.timetable import Schedule
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.scheduling import schedule


def run(
    network: Network,
    nominations: list[tuple[str, Nomination]],
    stores: Path | None,
    profile: str | None,
    given: dict[str, Any],
    *,
    built_in: bool,
    as_json: bool,
) -> int:
    if len(nominations) != 1:
        raise InputError("give one NOMINATION: a .scn file with the mean demand")
    options: dict[str, Any] = (
        {"stores": STORES, "entry_headroom": ENTRY_HEADROOM} if built_in else {}
    )
    options |= {name: value for name, value in given.items() if value is not None}
    if stores:
        options["stores"] = read_records(stores, "stores", Store)
    if profile is not None:
        with located("--profile"):
            options["profile"] = [parse_number(word) for word in profile.split(",")]
    with progress("scheduling") as update:
        found = schedule(network, nominations[0][1], progress=follow(update), **options)
    if as_json:
        print(to_json(schedule_document(found)))
    else:
        _report(nominations[0][1].name, found)
    return int(found.objective is None)


def _report(name: str, found: Schedule) -> None:
    say(f"{name}: {found.status} after {found.seconds:.2f} s ({found.message})")
    if found.objective is None:
        return
    proof = "" if found.gap is None else f", proven bound {found.bound:.7g}, gap {found.gap:.2%}"
    say(f"  objective {found.objective:.7g}{proof}")
    totals = {
        "demand_kg_s": -found.supply.clip(upper=0).sum(axis=1),
        "entries_kg_s": found.supply.clip(lower=0).sum(axis=1),
        "from_stores_kg_s": (found.withdrawal - found.injection).sum(axis=1),
        "stored_kg": found.level.sum(axis=1),
        "fuel_kg_s": found.fuel.sum(axis=1),
        "running": [
            ", ".join(modes.index[modes != "closed"]) for _, modes in found.mode.iterrows()
        ],
    }
    show(pd.DataFrame(totals), "Periods")
