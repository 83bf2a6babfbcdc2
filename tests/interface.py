"""What programs and scripts can rely on, as lines of text.

`python -m tests.interface` prints them, to be kept in `tests/data` at a release.
"""

import inspect
import typing

import typer

import gasjax
import gasjax.algorithms
from gasjax.cli.app import app


def parameters(name, function):
    """A parameter that becomes optional, or positional, still has its old line."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, own in enumerate(listed):
        if own.kind == own.VAR_KEYWORD:
            for keywords in typing.get_args(own.annotation):
                yield from (f"{name}({key}=?)" for key in keywords.__annotations__)
        elif own.kind != own.VAR_POSITIONAL:
            yield f"{name}({own.name})"
            yield from [f"{name}({own.name}=?)"] * (own.default is not own.empty)
            yield from [f"{name}({position}:{own.name})"] * (own.kind != own.KEYWORD_ONLY)


def names(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from names(f"{name}.{member}", getattr(thing, member))
    elif callable(thing):
        yield from parameters(name, thing)
    if inspect.isclass(thing) and not issubclass(thing, BaseException | int):
        for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
            is_method = inspect.isfunction(value := getattr(thing, member, None))
            if not member.startswith("_") or (member == "__call__" and is_method):
                yield f"{name}.{member}"
                if is_method or inspect.ismethod(value):
                    yield from parameters(f"{name}.{member}", value)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"gasjax {name}"
        arguments = [own.name for own in command.params if not own.opts[0].startswith("-")]
        yield from (f"gasjax {name} {place}:{own}" for place, own in enumerate(arguments))
        for own in command.params:
            yield from (f"gasjax {name} {f}" for f in own.opts + own.secondary_opts if "--" in f)


def interface():
    return {*names("gasjax", gasjax), *names("gasjax.algorithms", gasjax.algorithms), *flags()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
