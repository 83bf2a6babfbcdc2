"""The constraints of pipes and resistors, and soft pressure limits."""

import numpy as np

from gasjax.kernels.laws import FIXED_LOSS_RAMP
from gasjax.operation.model import law_blocks
from gasjax.operation.model.variables import BAR2, OperationModel


def add_pipes(model: OperationModel) -> None:
    net, pipes = model.net, model.net.pipes[model.net.has_drop]
    flow, tail, head = model.flow[pipes], model.at_tail[pipes], model.at_head[pipes]
    rows = model.builder.rows((1, tail), (-1, head), lower=0, upper=0)
    variables = [flow, tail, head] if net.laws.drop_depends_on_pressure else [flow]
    data = {name: np.asarray(x)[net.has_drop] for name, x in net.pipe_data._asdict().items()}
    model.add_law(rows, law_blocks.PipeDrop(net.laws), pipes, variables, data)

    has_limit = np.isfinite(net.of_arcs("velocity_max")[net.pipes]) & net.physics.all_limits
    limited = net.pipes[has_limit]
    data = {name: net.of_arcs(name)[limited] for name in ("diameter", "velocity_max")}
    for end in (model.at_tail, model.at_head):
        rows = model.builder.rows(upper=np.zeros((len(limited), 2)))
        variables = [model.flow[limited], end[limited]]
        model.add_law(rows, law_blocks.ExcessFlow(net.laws), limited, variables, data)


def add_resistors(model: OperationModel) -> None:
    net, builder, arcs = model.net, model.builder, model.net.drags
    if len(arcs):
        variables = [model.flow[arcs], model.at_tail[arcs], model.at_head[arcs]]
        rows = builder.rows((1, variables[1]), (-1, variables[2]), lower=0, upper=0)
        model.add_law(
            rows, law_blocks.ResistorDrop(net.laws), arcs, variables, {"drag": net.drag[arcs]}
        )

    if len(arcs := net.fixed_losses):
        share = builder.variables(np.full(len(arcs), -1.0), 1)
        forwards, backwards = model.binaries(np.ones((2, len(arcs))))
        low, high = (bound[arcs] for bound in model.ranges.flow)
        beyond_ramp = (1, model.flow[arcs]), (-FIXED_LOSS_RAMP, share)
        builder.rows(*beyond_ramp, (-np.maximum(high, 0), forwards), upper=0)
        builder.rows(*beyond_ramp, (-np.minimum(low, 0), backwards), lower=0)
        builder.rows((1, share), (-2, forwards), lower=-1)
        builder.rows((1, share), (2, backwards), upper=1)
        rows = builder.rows(lower=np.zeros(len(arcs)), upper=0)
        variables = [model.at_tail[arcs], model.at_head[arcs], share]
        data = {"pressure_loss": net.of_arcs("pressure_loss")[arcs]}
        model.add_law(rows, law_blocks.fixed_loss_defect, arcs, variables, data)


def add_soft_limits(model: OperationModel) -> None:
    if model.options.soft_limits:
        for sign, limit in zip((-1, 1), model.ranges.pressure_limit, strict=True):
            nodes = np.flatnonzero((limit > 0) & np.isfinite(limit))
            squared, limit = model.squared[nodes], limit[nodes]
            model.builder.rows((sign, squared), *model.give(limit), upper=sign * limit**2 / BAR2)
