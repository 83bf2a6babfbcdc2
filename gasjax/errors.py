"""What gasjax raises and warns about."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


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


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    if len(names) <= 8:
        hint = f"; known: {', '.join(names) or 'none'}"
    else:
        near = difflib.get_close_matches(str(name), names, n=1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
    return InputError(f"unknown {what} {name!r}{hint}")
