"""Design a mixed AC-DC feeder for a day of 24 periods: `python examples/ac_dc.py`.

This is the second case of Li (2016), with made-up data. A feeder runs from a substation through
three buses. Each bus has an AC side and a DC side, with a load on each, and solar panels on the DC
side. To be decided are the AC and DC lines between the buses, and a converter at each bus.

Lines obey the branch flow equations, which are exact in a radial grid. With the squared voltage v,
the squared current l, and the power P + jQ that enters a line from bus i to bus j:

    P² + Q² = l v_i        v_j = v_i − 2 (r P + x Q) + (r² + x²) l

A DC line has x = Q = 0. Quantities are per unit of 1 MVA, and costs are in k$ a year.
"""

import numpy as np

from gasjax.algorithms import OBJECTIVE, ProblemBuilder, TwoStageProblem, solve_two_stage

NAMES = [
    *(f"AC line into bus {bus}" for bus in (1, 2, 3)),
    *(f"DC line into bus {bus}" for bus in (2, 3)),
    *(f"converter at bus {bus}" for bus in (1, 2, 3)),
]
YEARLY_COST = np.array([20, 16, 14, 12, 10, 24, 24, 24])
AC_RESISTANCE, AC_REACTANCE = np.array([0.010, 0.020, 0.025]), np.array([0.015, 0.020, 0.020])
DC_RESISTANCE = np.array([0.014, 0.018])
LINE_RATING, CONVERTER_RATING = 2.0, 1.2
VOLTAGE = 0.95, 1.05
STANDBY_LOSS, LINEAR_LOSS, SQUARE_LOSS = 0.004, 0.012, 0.02  # of a converter, in its power
AC_PEAK, DC_PEAK, SOLAR_PEAK = np.array([[0.5, 0.2, 0.0], [0.1, 0.3, 0.4], [0.0, 0.3, 0.6]])
REACTIVE_SHARE = 0.3


def day(periods=24):
    hour = (np.arange(periods) + 0.5) * 24 / periods
    load = 0.5 + 0.3 * np.exp(-(((hour - 9) / 3) ** 2)) + 0.5 * np.exp(-(((hour - 19) / 3) ** 2))
    sun = np.maximum(np.sin((hour - 6) / 12 * np.pi), 0)
    return {"load": load, "sun": sun, "price": 8760 * (0.04 + 0.08 * load)}


def current_defect(x, _):
    active, reactive, current, voltage = x
    return active**2 + reactive**2 - current * voltage


def square_loss(x, _):
    return -SQUARE_LOSS * x[0] ** 2


def add_lines(builder, built, start, end, resistance, reactance):
    """The power that enters each line and the power that leaves it, as terms."""
    most, zero = np.full(len(built), LINE_RATING), {"lower": 0, "upper": 0}
    active = builder.variables(-most, most)
    reactive = builder.variables(0, most * (reactance > 0))
    current = builder.variables(0, most**2)
    for sign, flow, limit in ((1, active, most), (-1, active, most), (1, reactive, most)):
        builder.rows((sign, flow), (-limit, built), upper=0)
    builder.rows((1, current), (-(most**2), built), upper=0)
    rows = builder.rows(lower=np.zeros(len(built)), upper=0)
    builder.add_block(rows, current_defect, [active, reactive, current, start])
    drop = (2 * resistance, active), (2 * reactance, reactive)
    rise = -(resistance**2 + reactance**2), current
    builder.rows_if([built], (1, end), (-1, start), *drop, rise, **zero)
    return active, reactive, current


def period(builder, built, data):
    ac_lines, dc_lines, converters = np.split(built, [3, 5])
    low, high = np.square(VOLTAGE)
    ac = builder.variables([1, low, low, low], [1, high, high, high])  # the substation comes first
    dc = builder.variables(np.full(3, low), high)

    def balance(load):
        return builder.rows(lower=load * data["load"], upper=load * data["load"])

    ac_active, ac_reactive, dc_active = map(balance, (AC_PEAK, REACTIVE_SHARE * AC_PEAK, DC_PEAK))
    active, reactive, current = add_lines(
        builder, ac_lines, ac[:-1], ac[1:], AC_RESISTANCE, AC_REACTANCE
    )
    for rows, flow, loss in (
        (ac_active, active, AC_RESISTANCE),
        (ac_reactive, reactive, AC_REACTANCE),
    ):
        builder.add_terms(rows, (1, flow), (-loss, current))
        builder.add_terms(rows[:-1], (-1, flow[1:]))
    # Nothing is paid for power that is fed back.
    builder.rows((1, active[0]), lower=0)
    builder.add_terms(OBJECTIVE, (data["price"], active[0]))

    flow, _, current = add_lines(builder, dc_lines, dc[:-1], dc[1:], DC_RESISTANCE, np.zeros(2))
    builder.add_terms(dc_active[1:], (1, flow), (-DC_RESISTANCE, current))
    builder.add_terms(dc_active[:-1], (-1, flow))
    builder.add_terms(dc_active, (1, builder.variables(0, SOLAR_PEAK * data["sun"])))

    builder.add_terms(dc_active, (-STANDBY_LOSS, converters))
    for source, target in ((ac_active, dc_active), (dc_active, ac_active)):
        power = builder.variables(np.zeros(3), CONVERTER_RATING)
        builder.rows((1, power), (-CONVERTER_RATING, converters), upper=0)
        builder.add_terms(source, (-1, power))
        builder.add_terms(target, (1 - LINEAR_LOSS, power))
        builder.add_block(target, square_loss, [power])


def problem(periods=24):
    builder = ProblemBuilder()
    built = builder.variables(np.zeros(len(NAMES)), 1, integer=True)
    builder.add_terms(OBJECTIVE, (YEARLY_COST, built))
    return TwoStageProblem(builder.build(), period, day(periods))


if __name__ == "__main__":
    result = solve_two_stage(problem())
    print(f"{result.status}: {result.objective:.1f} k$ a year, and no less than {result.bound:.1f}")
    print(*np.compress(result.first_stage > 0.5, NAMES), sep="\n")
