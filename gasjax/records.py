"""Immutable records whose fields are checked when they are built."""

import dataclasses
import functools
import math
import re
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic
from pydantic import AfterValidator, Field

from gasjax.errors import InputError

Record = TypeVar("Record")


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("should be a number")
    return value


Name = Annotated[str, Field(min_length=1)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
LowerLimit = Annotated[float, AfterValidator(_not_nan), Field(lt=math.inf)]
UpperLimit = Annotated[float, AfterValidator(_not_nan), Field(gt=-math.inf)]
Ceiling = Annotated[float, AfterValidator(_not_nan), Field(ge=0)]


def kind_name(cls: type) -> str:
    """`ControlValve` as "control valve"."""
    return re.sub(r"(?<!^)(?=[A-Z])", " ", cls.__name__).lower()


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def record(cls: type[Record]) -> type[Record]:
    """A frozen dataclass that answers a bad field with an `InputError` naming record and field.

    Each pair of fields `x_min` and `x_max` must be in order.
    """
    checked: Any = pydantic.dataclasses.dataclass(cls, frozen=True, config={"extra": "forbid"})
    names = [field.name for field in dataclasses.fields(checked)]
    positional = [field.name for field in dataclasses.fields(checked) if not field.kw_only]
    ranges = [name[:-4] for name in names if name.endswith("_min") and f"{name[:-4]}_max" in names]
    build = checked.__init__

    @functools.wraps(build)
    def checked_build(self: Any, *args: Any, **kwargs: Any) -> None:
        try:
            build(self, *args, **kwargs)
        except pydantic.ValidationError as error:
            cause = _first_cause(error, positional)
        else:
            cause = _crossed_range(self, ranges)
        if cause:
            identifier = (dict(zip(positional, args, strict=False)) | kwargs).get("id")
            label = kind_name(cls) if identifier is None else f"{kind_name(cls)} {identifier!r}"
            raise InputError(f"{label}: {cause}")

    checked.__init__ = checked_build
    return checked  # type: ignore[no-any-return]


def _first_cause(error: pydantic.ValidationError, positional: list[str]) -> str:
    first = error.errors()[0]
    message = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not first["loc"]:
        return message
    field = first["loc"][0]
    if isinstance(field, int):
        if field >= len(positional):
            return f"only {', '.join(positional)} can be given without a keyword"
        field = positional[field]
    if first["type"] == "missing":
        return f"{field} is missing"
    if first["type"] == "unexpected_keyword_argument":
        return f"there is no field {field!r}"
    return f"{field} {message}, but is {first['input']!r:.60}"


def _crossed_range(instance: object, ranges: list[str]) -> str:
    for stem in ranges:
        low, high = getattr(instance, f"{stem}_min"), getattr(instance, f"{stem}_max")
        if low > high:
            return f"{stem}_min {low:g} is above {stem}_max {high:g}"
    return ""
