"""Pictures. Each function returns a matplotlib `Figure`, which a notebook shows by itself."""

from gasjax.plots.charts import bounds, distributions, schedule, sensitivities
from gasjax.plots.diagram import compressor_diagram
from gasjax.plots.maps import design, network_map, pressure_profile
from gasjax.plots.studies import calibration, capacities, outages

__all__ = [
    "bounds",
    "calibration",
    "capacities",
    "compressor_diagram",
    "design",
    "distributions",
    "network_map",
    "outages",
    "pressure_profile",
    "schedule",
    "sensitivities",
]
