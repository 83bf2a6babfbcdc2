"""A gasjax network in pandapipes, with lossless arcs contracted as gasjax contracts them."""

import networkx as nx
import numpy as np
import pandapipes as pp
from pandapipes.component_models.component_toolbox import p_correction_height_air

import gasjax as gj

IDEAL_NORM_DENSITY = 101325 / (8314.462618 * 273.15)  # per unit of molar mass


class Pandapipes:
    """`detailed` matches `Physics.detailed(compressibility="aga8")`, and otherwise `simple()`."""

    def __init__(self, network, pressure_node, pressure, *, detailed, numba=True):
        pipes = [arc for arc in network.arcs if isinstance(arc, gj.Pipe)]
        resistors = [a for a in network.arcs if detailed and getattr(a, "drag_factor", 0)]
        lossy = {arc.id for arc in pipes + resistors}
        graph = nx.Graph((a.from_node, a.to_node) for a in network.arcs if a.id not in lossy)
        graph.add_nodes_from(network.node_ids)
        junction = {n: i for i, part in enumerate(nx.connected_components(graph)) for n in part}
        self.junction = np.array([junction[id] for id in network.node_ids])
        height = np.zeros(self.junction.max() + 1)
        if detailed:
            height[self.junction] = [node.height for node in network.nodes]
        self.ambient = p_correction_height_air(height)

        gas = network.gas
        fluid = pp.create_constant_fluid(
            "gas",
            "gas",
            density=gas.molar_mass * IDEAL_NORM_DENSITY,
            viscosity=gas.viscosity,
            molar_mass=gas.molar_mass,
            heat_capacity=2200.0,
        )
        self.net = net = pp.create_empty_network(fluid=fluid)
        slope = 0.257 - 0.533 * gas.pseudocritical_temperature / gas.temperature
        slope = slope / gas.pseudocritical_pressure if detailed else 0.0
        pp.create_linear_property(net, "compressibility", slope, 1.0 if detailed else 0.9)
        pp.create_constant_property(net, "der_compressibility", slope)
        pp.create_junctions(net, len(height), pressure, gas.temperature, height_m=height)
        arcs = [a for a in pipes + resistors if junction[a.from_node] != junction[a.to_node]]
        pp.create_pipes_from_parameters(
            net,
            [junction[arc.from_node] for arc in arcs],
            [junction[arc.to_node] for arc in arcs],
            length_km=[getattr(arc, "length", 1e-3) / 1e3 for arc in arcs],
            inner_diameter_mm=[arc.diameter * 1e3 for arc in arcs],
            k_mm=[getattr(arc, "roughness", 1e-5) * 1e3 for arc in arcs],
            loss_coefficient=[getattr(arc, "drag_factor", 0.0) for arc in arcs],
        )
        held = junction[pressure_node]
        pp.create_ext_grid(net, held, pressure - self.ambient[held], gas.temperature)
        pp.create_sources(net, np.arange(len(height)), 0.0)
        self.options = {
            "friction_model": "colebrook" if detailed else "nikuradse",
            "use_numba": numba,
            "max_iter_hyd": 200,
            "max_iter_colebrook": 200,
            "ambient_temperature": gas.temperature,
        }

    def __call__(self, supply):
        """The absolute pressure at each node of the gasjax network."""
        self.net.source["mdot_kg_per_s"] = np.bincount(self.junction, supply)
        pp.pipeflow(self.net, **self.options)
        return (self.net.res_junction.p_bar.to_numpy() + self.ambient)[self.junction]
