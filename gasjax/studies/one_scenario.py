"""What the studies around one scenario share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gasjax.errors import InputError
from gasjax.network.nomination import Nomination
from gasjax.readings.limits import Violation
from gasjax.simulation.diagnosis import Diagnosis
from gasjax.simulation.simulator import Simulator


def inputs_of_one(
    simulate: Simulator, nomination: Nomination | None, inputs: Mapping[str, Any]
) -> dict[str, Any]:
    """The keywords of a call, with the simulator's defaults and the nomination's supplies."""
    given = simulate._defaults | ({"supply": nomination.supply} if nomination else {})
    given |= {name: value for name, value in inputs.items() if value is not None}
    for name, array in simulate._checked(given).items():
        if array.ndim > 1:
            raise InputError(
                f"{name}: this study is of one scenario, but the shape is {array.shape}"
            )
    return given | {"supply": np.asarray(simulate._checked(given)["supply"])}


def cause_of(diagnosis: Diagnosis, violations: Sequence[Violation]) -> str:
    """Why there is no state, or else the worst of these violations, in a few words."""
    if diagnosis.status != "converged":
        return next(iter(diagnosis.findings), diagnosis.status)
    worst = max(violations, key=lambda own: abs(own.value - own.bound) / (abs(own.bound) or 1))
    return f"{worst.limit} of {worst.element}"
