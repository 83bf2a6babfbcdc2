"""The public names. `gasjax` itself loads them only on first use, so that it imports at once."""

from gasjax.algorithms.black_box import BlackBox
from gasjax.algorithms.minimization import minimize
from gasjax.controls import OutletPressure, Ratio
from gasjax.decisions import Decision, DecisionGroup, Switch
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
from gasjax.io.files import read_network, read_nomination
from gasjax.kernels.circuit import Status
from gasjax.models.marginals import marginal_costs
from gasjax.models.options import RegasificationPlant
from gasjax.models.storage_options import Store
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.optimization import optimize
from gasjax.physics import Physics
from gasjax.plan import Plan
from gasjax.scheduling import schedule
from gasjax.simulation.calibration import calibrate
from gasjax.simulation.sampling import sample_demand
from gasjax.simulation.sensitivity import sensitivities
from gasjax.simulation.simulator import Simulator
from gasjax.simulation.state import State
from gasjax.simulation.summary import simulate_chunks, summarize
from gasjax.y_station import with_y_station

__all__ = [
    "BlackBox",
    "CompressorStation",
    "ControlValve",
    "Decision",
    "DecisionGroup",
    "Gas",
    "InputError",
    "InputWarning",
    "Network",
    "Node",
    "Nomination",
    "OutletPressure",
    "Physics",
    "Pipe",
    "Plan",
    "Ratio",
    "RegasificationPlant",
    "Resistor",
    "ShortPipe",
    "Simulator",
    "State",
    "Status",
    "Store",
    "Switch",
    "Valve",
    "calibrate",
    "example",
    "marginal_costs",
    "minimize",
    "optimize",
    "read_network",
    "read_nomination",
    "sample_demand",
    "schedule",
    "sensitivities",
    "simulate_chunks",
    "summarize",
    "with_y_station",
]
