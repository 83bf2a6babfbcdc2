"""Pictures. Each function returns a matplotlib `Figure`, which a notebook shows by itself."""

from gasjax.plots.charts import bounds, distributions, schedule, sensitivities
from gasjax.plots.diagram import compressor_diagram
from gasjax.plots.maps import design, network_map, pressure_profile

__all__ = [
    "bounds",
    "compressor_diagram",
    "design",
    "distributions",
    "network_map",
    "pressure_profile",
    "schedule",
    "sensitivities",
]
