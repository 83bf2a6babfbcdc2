"""How valves, control valves and stations are set for a simulation."""

from collections.abc import Mapping
from typing import Literal

from gasjax.errors import InputError, located, unknown
from gasjax.network.elements import Arc, CompressorStation, ControlValve, Machine
from gasjax.network.network import Network, label
from gasjax.records import Positive, record


@record
class Ratio:
    """Run a station or control valve at this ratio of absolute pressures, outlet over inlet.

    The ratio is that of the machine itself, between its inlet and outlet losses.
    """

    value: Positive


@record
class OutletPressure:
    """Hold the to-node at this pressure in bar, as far as the element can.

    A control valve opens wide when its inlet is too low, and shuts when other sources hold its
    outlet higher. A station idles when its inlet is higher.
    """

    value: Positive


Setting = Literal["open", "closed", "bypass"] | Ratio | OutletPressure
Controls = Mapping[str, Setting]


def settings_of(network: Network, controls: Controls) -> list[Setting]:
    """A checked setting for every arc: open or in bypass, unless `controls` names it."""
    settings: list[Setting] = [_passing(arc) for arc in network.arcs]
    for id, setting in controls.items():
        with located("controls"):
            arc = network.arcs[index := network.arc_index(id)]
            with located(label(arc)):
                _check(arc, setting)
        settings[index] = setting
    return settings


def mode_of(setting: Setting) -> str:
    return setting if isinstance(setting, str) else "active"


def _passing(arc: Arc) -> Literal["open", "bypass"]:
    return "bypass" if isinstance(arc, Machine) else "open"


def _check(arc: Arc, setting: object) -> None:
    if not isinstance(setting, Ratio | OutletPressure):
        if not isinstance(arc, Machine) or (isinstance(setting, str) and setting != "active"):
            if setting not in (_passing(arc), "closed"):
                raise unknown("mode", setting, (_passing(arc), "closed"))
        else:
            raise InputError(f"{setting!r} says too little: give a Ratio or an OutletPressure")
    elif not isinstance(arc, Machine):
        raise InputError("only stations and control valves take a set point")
    elif isinstance(setting, Ratio):
        if isinstance(arc, CompressorStation) and setting.value < 1:
            raise InputError(
                f"a station cannot lower the pressure, but its ratio is {setting.value}"
            )
        if isinstance(arc, ControlValve) and setting.value > 1 and not arc.two_way:
            raise InputError(f"it cannot raise the pressure, but its ratio is {setting.value}")
