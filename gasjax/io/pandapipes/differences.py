"""Where gasjax does not follow a pandapipes network to the letter, and what it says then."""

from collections.abc import Iterator, Mapping

import numpy as np

from gasjax.errors import InputError
from gasjax.io.pandapipes.grid import BRANCHES, Grid
from gasjax.io.unused import report_harmless, report_unused, some_of, warn

READ = ("junction", "ext_grid", "source", "sink", "mass_storage", *BRANCHES)
_COLUMNS = {
    *("in_service", "tfluid_k", "height_m", "p_bar", "t_k", "mdot_kg_per_s", "scaling"),
    *("junction", "from_junction", "to_junction", "element", "et", "opened", "loss_coefficient"),
    *("length_km", "inner_diameter_mm", "diameter_m", "k_mm", "sections", "pressure_ratio"),
    *("control_active", "controlled_junction", "controlled_p_bar", "controlled_mdot_kg_per_s"),
    # Labels, a starting value, and data of heat exchange, which no hydraulic calculation reads.
    *("name", "type", "std_type", "geo", "pn_bar", "outer_diameter_mm", "u_w_per_m2k"),
    *("alpha_w_per_m2k", "text_k", "qext_w"),
}
_REMARKS = {
    "loop": "{} left out, with both ends at one junction",
    "sections": "as in pandapipes, the loss coefficient of {} counts once for each section",
    "turned": "the set flow of {} is negative, so its arc is turned round",
    "sloping pump": "the gas in {} is weighed at the outlet's density, in pandapipes at the mean",
}
_FRICTION = {
    "colebrook": "below a Reynolds number of 4000, Colebrook's friction gives way to the laminar "
    "law; pandapipes keeps Colebrook's there",
    "swamee-jain": "Colebrook's friction stands in for Swamee and Jain's, which approximates it "
    "to about 1 % in turbulent flow",
}
_SAME_TEMPERATURE = 0.5  # K


def report(source: object, grid: Grid, remarks: Mapping[str, list[str]]) -> tuple[str, ...]:
    """Warn of each difference, and return the data that an optimiser would leave out."""
    model = grid.data.options.get("friction_model", "nikuradse")
    for kind, text in _REMARKS.items():
        if remarks[kind]:
            warn(source, text.format(some_of(remarks[kind])))
    if model in _FRICTION:
        warn(source, _FRICTION[model])
    elif remarks["smooth"]:
        smooth = some_of(remarks["smooth"])
        warn(source, f"without roughness, {smooth} have only laminar friction, as in pandapipes")
    if grid.revived:
        revived = some_of(grid.revived)
        warn(source, f"as in pandapipes, junction {revived} is in service, since gas reaches it")
    temperatures = [*grid.temperatures.values(), *grid.feed_temperatures.values()]
    if np.ptp(temperatures) > _SAME_TEMPERATURE:
        warn(
            source,
            f"the temperatures differ, from {min(temperatures):.1f} to {max(temperatures):.1f} K: "
            "each pipe's efficiency makes up for its own, but the gas's weight, viscosity and "
            "volume are those at the junctions' mean temperature",
        )
    report_harmless(source, _further_columns(grid))
    # A simulation follows these, so they need no warning.
    fixed = {"fitting": "the switching of", "pump": "the lift curve of"}
    noted = [f"{text} {some_of(remarks[kind])}" for kind, text in fixed.items() if remarks[kind]]
    return (*report_unused(source, _unused(grid)), *noted)


def _further_columns(grid: Grid) -> Iterator[str]:
    for table in READ:
        filled = (
            k for _, row in grid.rows(table) for k, x in row.items() if x is not None and x == x
        )
        if names := some_of((str(name) for name in filled if name not in _COLUMNS), 20):
            yield f"{names} of the table {table}"


def _unused(grid: Grid) -> Iterator[str]:
    options = grid.data.options
    if options.get("mode") == "bidirectional" or options.get("transient"):
        yield "the options that ask for heat exchange or a transient calculation"
    if options.get("friction_model", "nikuradse") not in ("nikuradse", "colebrook"):
        yield f"the friction model {options['friction_model']!r:.40}"
    if any(row.get("qext_w") for _, row in grid.rows("heat_exchanger")):
        yield "the heat flows of the table heat_exchanger"
    for name in grid.data.tables:
        if name in READ or name.startswith(("res_", "_")) or name.endswith("_geodata"):
            continue
        for id, row in grid.rows(name):
            if any(str(column).endswith("junction") for column in row):
                raise InputError(f"{name} {id}: gasjax has no such element")
            yield (
                "the controllers, which are not run"
                if name == "controller"
                else f"the table {name}"
            )
            break
