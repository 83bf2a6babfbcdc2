"""The `gasjax` command: its subcommands, and how it ends."""

import sys
import traceback
import warnings
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from itertools import takewhile
from typing import Any

import typer

from gasjax.cli.commands import (
    calibrate,
    capacity,
    convert,
    demo,
    design,
    info,
    optimize,
    outages,
    schedule,
    sensitivities,
    simulate,
)
from gasjax.cli.failures import GuardedStream, machine_failure
from gasjax.cli.flags import with_flag_groups
from gasjax.cli.terminal import note
from gasjax.errors import InputError

app = typer.Typer(
    help="Steady-state gas networks: simulate and optimise. "
    "Bare numbers are in bar (absolute), kg/s and MW.",
    epilog="Exit status: 0 solved; 1 infeasible, or nothing found; 2 bad input; "
    "3 the machine failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


for command in (
    demo.demo,
    simulate.simulate,
    optimize.optimize,
    capacity.capacity,
    outages.outages,
    sensitivities.sensitivities,
    calibrate.calibrate,
    schedule.schedule,
    design.design,
    info.info,
    convert.convert,
):
    app.command()(with_flag_groups(command))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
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
        command = typer.main.get_command(app)
        _warn_of_repeated_flags(command, sys.argv[1:])
        command(prog_name="gasjax")
    except SystemExit as end:
        return end.code
    except InputError as error:
        return _fail(2, error)
    except Exception as error:
        # Python's own status for an exception is 1, which here means infeasible.
        return _fail(3, machine_failure(error) or f"a fault in gasjax\n{traceback.format_exc()}")
    return 0


def _warn_of_repeated_flags(group: Any, words: list[str]) -> None:
    command = group.commands.get(words[0]) if words else None
    flags = {name: own for own in (command.params if command else ()) for name in own.opts}
    given, rest = defaultdict(list), iter(words[1:])
    for word in takewhile(lambda word: word != "--", rest):
        name, equals, value = word.partition("=")
        if name.startswith("--") and name in flags and not flags[name].is_flag:
            given[name].append(value if equals else next(rest, ""))
    for name, values in given.items():
        if len(values) > 1 and not flags[name].multiple:
            note(f"warning: {name} is given {len(values)} times; the last, {values[-1]}, counts")


def _fail(status: int, cause: object) -> int:
    note(f"error: {cause}")
    return status
