"""What gasjax raises and warns about."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class InputError(ValueError):
    """The input cannot be used. The message names the file, the element and the cause."""


class InputWarning(UserWarning):
    """The input was usable only under an assumption, which the message states."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file or an element, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def whole(what: str) -> Iterator[None]:
    """For reading what a program wrote: a part that is missing or out of shape is bad input."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"it is no whole {what}: {cause:.200}") from None


@contextmanager
def writing() -> Iterator[None]:
    """A place that cannot be written to is bad input, unless it is the machine that fails."""
    from gasjax.algorithms.storing import is_machine_failure  # not on the way to `--help`

    try:
        yield
    except OSError as error:
        if is_machine_failure(error):
            raise
        raise InputError(f"cannot be written: {error.strerror}") from None


def checks_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a mistyped option an `InputError`, like any other bad option."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for name in keywords.keys() - known.keys():
            raise InputError(f"options: there is no field {name!r}{_hint(name, known)}")
        return function(*arguments, **keywords)

    return checked


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    return InputError(f"unknown {what} {name!r}{_hint(name, known)}")


def _hint(name: object, known: Iterable[str]) -> str:
    if len(names := list(known)) <= 8:
        return f"; known: {', '.join(names) or 'none'}"
    near = difflib.get_close_matches(str(name), names, n=1)
    return f"; did you mean {near[0]!r}?" if near else ""
