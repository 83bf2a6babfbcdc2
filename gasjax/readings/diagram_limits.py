"""The limits that running stations break on their characteristic diagrams."""

from typing import Any

import pandas as pd

from gasjax.readings.limits import Violation

_TOLERANCE = 1e-4  # a plan may lie on the edge of a diagram
_MARGINS = {
    "surge_margin_kj_kg": ("surge_margin_min", "kJ/kg"),
    "choke_margin_kj_kg": ("choke_margin_min", "kJ/kg"),
    "speed_margin_per_min": ("speed_margin_min", "/min"),
    "power_margin_mw": ("power_margin_min", "MW"),
    "ratio_margin": ("ratio_margin_min", ""),
}


def off_diagram(points: pd.DataFrame) -> list[Violation]:
    """From one scenario's operating points, for each station's most fitting configuration."""
    margins = points[list(_MARGINS)].groupby(["station", "configuration"], sort=False).min()
    # Where a diagram has no speed for a point, it has no other margin to show either.
    unknown = points["speed_per_min"].isna().groupby(["station", "configuration"], sort=False).any()
    broken = margins < -_TOLERANCE * pd.Series({"speed_margin_per_min": 1e3}).reindex(
        margins.columns, fill_value=1
    )
    found = []
    for station, faults in (broken.sum(axis=1) + unknown).groupby("station", sort=False):
        best: Any = faults.idxmin()
        found += [
            Violation(str(station), limit, float(margins[name][best]), 0.0, unit)
            for name, (limit, unit) in _MARGINS.items()
            if broken[name][best]
        ]
    return found
