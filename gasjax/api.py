"""The public names. `gasjax` itself loads them only on first use, so that it imports at once."""

from typing import TYPE_CHECKING

from gasjax.algorithms.black_box import BlackBox
from gasjax.algorithms.minimization import minimize
from gasjax.controls import OutletPressure, Ratio
from gasjax.decisions import Decision, DecisionGroup, Switch
from gasjax.designing import design
from gasjax.elements import (
    CompressorStation,
    ControlValve,
    Gas,
    Node,
    Pipe,
    Resistor,
    ShortPipe,
    Valve,
)
from gasjax.errors import InputError, InputWarning
from gasjax.examples import example
from gasjax.examples.sarawak import sarawak
from gasjax.expansion import Candidate, Expansion, MachineRange
from gasjax.io.files import read_network, read_nomination
from gasjax.io.frames import to_frames
from gasjax.io.node_tables import read_measurements, read_profile, read_scenarios
from gasjax.io.pandapipes import from_pandapipes
from gasjax.io.stored import read, write
from gasjax.kernels.circuit import Status
from gasjax.models.marginals import marginal_costs
from gasjax.models.options import RegasificationPlant
from gasjax.models.storage_options import Store
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.optimization import optimize
from gasjax.physics import Physics
from gasjax.plan import Plan
from gasjax.production import Pipeline, ProductionSystem, Site, Well
from gasjax.scenarios import Uncertainty
from gasjax.scheduling import schedule
from gasjax.simulation.calibration import calibrate
from gasjax.simulation.chunks import simulate_chunks
from gasjax.simulation.sampling import sample_demand
from gasjax.simulation.sensitivity import sensitivities
from gasjax.simulation.simulator import Simulator
from gasjax.simulation.state import State
from gasjax.simulation.summary import summarize
from gasjax.sweeps import sweep
from gasjax.y_station import with_y_station

if TYPE_CHECKING:
    from gasjax import plots  # It loads matplotlib, so only when it is asked for.

__all__ = [
    "BlackBox",
    "Candidate",
    "CompressorStation",
    "ControlValve",
    "Decision",
    "DecisionGroup",
    "Expansion",
    "Gas",
    "InputError",
    "InputWarning",
    "MachineRange",
    "Network",
    "Node",
    "Nomination",
    "OutletPressure",
    "Physics",
    "Pipe",
    "Pipeline",
    "Plan",
    "ProductionSystem",
    "Ratio",
    "RegasificationPlant",
    "Resistor",
    "ShortPipe",
    "Simulator",
    "Site",
    "State",
    "Status",
    "Store",
    "Switch",
    "Uncertainty",
    "Valve",
    "Well",
    "calibrate",
    "design",
    "example",
    "from_pandapipes",
    "marginal_costs",
    "minimize",
    "optimize",
    "plots",
    "read",
    "read_measurements",
    "read_network",
    "read_nomination",
    "read_profile",
    "read_scenarios",
    "sample_demand",
    "sarawak",
    "schedule",
    "sensitivities",
    "simulate_chunks",
    "summarize",
    "sweep",
    "to_frames",
    "with_y_station",
    "write",
]
