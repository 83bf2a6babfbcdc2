"""The constraints of pipes and resistors, and soft pressure limits."""

import numpy as np

from gasjax.kernels.laws import FIXED_LOSS_RAMP
from gasjax.models import terms
from gasjax.models.frame import BAR2, Frame


def add_pipes(frame: Frame) -> None:
    survey, pipes = frame.survey, frame.survey.pipes
    flow, tail, head = frame.flow[pipes], frame.at_tail[pipes], frame.at_head[pipes]
    rows = frame.builder.rows((1, tail), (-1, head), lower=0, upper=0)
    variables = [flow, tail, head] if survey.laws.drop_depends_on_pressure else [flow]
    frame.add_law(rows, terms.PipeDrop(survey.laws), pipes, variables, survey.pipe_data._asdict())

    limited = pipes[np.isfinite(survey.of_arcs("velocity_max")[pipes]) & survey.physics.all_limits]
    data = {name: survey.of_arcs(name)[limited] for name in ("diameter", "velocity_max")}
    for end in (frame.at_tail, frame.at_head):
        rows = frame.builder.rows(upper=np.zeros((len(limited), 2)))
        variables = [frame.flow[limited], end[limited]]
        frame.add_law(rows, terms.ExcessFlow(survey.laws), limited, variables, data)


def add_resistors(frame: Frame) -> None:
    survey, builder, arcs = frame.survey, frame.builder, frame.survey.drags
    if len(arcs):
        variables = [frame.flow[arcs], frame.at_tail[arcs], frame.at_head[arcs]]
        rows = builder.rows((1, variables[1]), (-1, variables[2]), lower=0, upper=0)
        frame.add_law(
            rows, terms.ResistorDrop(survey.laws), arcs, variables, {"drag": survey.drag[arcs]}
        )

    if len(arcs := survey.fixed_losses):
        share = builder.variables(np.full(len(arcs), -1.0), 1)
        forwards, backwards = frame.binaries(np.ones((2, len(arcs))))
        low, high = (bound[arcs] for bound in frame.ranges.flow)
        beyond_ramp = (1, frame.flow[arcs]), (-FIXED_LOSS_RAMP, share)
        builder.rows(*beyond_ramp, (-np.maximum(high, 0), forwards), upper=0)
        builder.rows(*beyond_ramp, (-np.minimum(low, 0), backwards), lower=0)
        builder.rows((1, share), (-2, forwards), lower=-1)
        builder.rows((1, share), (2, backwards), upper=1)
        rows = builder.rows(lower=np.zeros(len(arcs)), upper=0)
        variables = [frame.at_tail[arcs], frame.at_head[arcs], share]
        data = {"pressure_loss": survey.of_arcs("pressure_loss")[arcs]}
        frame.add_law(rows, terms.fixed_loss_defect, arcs, variables, data)


def add_soft_limits(frame: Frame) -> None:
    if frame.options.soft_limits:
        for sign, limit in zip((-1, 1), frame.ranges.pressure_limit, strict=True):
            nodes = np.flatnonzero((limit > 0) & np.isfinite(limit))
            squared, limit = frame.squared[nodes], limit[nodes]
            frame.builder.rows((sign, squared), *frame.give(limit), upper=sign * limit**2 / BAR2)
