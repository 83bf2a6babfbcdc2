"""The simulator's speed against pandapipes, its robustness, its memory and its scaling."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import gasjax as gj
from benchmarks.cases import gaslib, generated, largest_entry
from benchmarks.harness import main, peak_gigabytes, seconds, table

MODELS = {"simple": gj.Physics.simple(), "detailed": gj.Physics.detailed()}
PRESSURE = 80.0


def simulator(network, nomination, model, device, **options):
    held = {largest_entry(nomination): PRESSURE}
    return gj.Simulator(
        network, pressure_nodes=held, physics=MODELS[model], devices=jax.devices(device), **options
    )


def pandapipes_seconds(network, nomination, model, supplies):
    """Per scenario, warm. Where its Colebrook solve fails, it gets its cheaper friction law."""
    from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

    from benchmarks.pandapipes_peer import Pandapipes

    peer = Pandapipes(network, largest_entry(nomination), PRESSURE, detailed=model == "detailed")
    try:
        for supply in supplies:
            peer(supply)
    except PipeflowNotConverged:
        peer.options["friction_model"] = "nikuradse"
    turns = itertools.cycle(supplies)
    return seconds(lambda: peer(next(turns)), 3 * len(supplies))


def _speed_row(row, name, model, device):
    network, nomination = gaslib(name)
    batch = 8192 if len(network.nodes) < 1000 else 1024
    supply = jnp.asarray(np.asarray(gj.sample_demand(nomination, batch, load=(0.4, 0.8))))
    made = []
    first = seconds(
        lambda: made.append(simulator(network, nomination, model, device)) or made[0](supply=supply)
    )
    simulate, one = made[0], supply[0]
    assert simulate(supply=supply).converged.all()

    def pressures(supply):
        return simulate(supply=supply).pressure

    compiled = jax.jit(
        lambda supply: (lambda state: (state.pressure, state.flow))(simulate(supply=supply))
    )
    gradient = jax.jit(jax.grad(lambda supply: pressures(supply).sum()))
    calls = (lambda: simulate(supply=supply), lambda: compiled(supply), lambda: gradient(supply))
    for call in (*calls, lambda: simulate(supply=one)):
        seconds(call)
    peer = pandapipes_seconds(network, nomination, model, np.asarray(supply[:7]))
    direct, in_jit, reverse = (seconds(call, 9) / batch for call in calls)
    single = seconds(lambda: simulate(supply=one), 51)
    first -= direct * batch
    row(
        name,
        model,
        peer * 1e3,
        direct * 1e6,
        peer / direct,
        peer / in_jit,
        peer / single,
        reverse / in_jit,
        first,
    )


def speed(device):
    row = table(
        "GasLib-",
        "model",
        "pandapipes, ms",
        "gasjax, µs",
        "speed-up",
        "inside `jit`",
        "one scenario",
        "gradient / forward",
        "compiling, s",
    )
    for name, model in itertools.product(("40", "135", "582", "4197"), MODELS):
        _speed_row(row, name, model, device)


def shortcuts(device):
    row = table(
        "GasLib-582", "plain, µs", "three pressures", "from the mean state", "32 bits first"
    )
    network, nomination = gaslib("582")
    supply = jnp.asarray(
        np.asarray(gj.sample_demand(nomination, 8192, load=(0.8, 0.8), spread=0.02))
    )
    for model in MODELS:
        simulate = simulator(network, nomination, model, device)
        mixed = simulator(network, nomination, model, device, mixed_precision=True)
        calls = [
            partial(simulate, supply=supply),
            partial(simulate.select, nodes=network.node_ids[:3], supply=supply),
            partial(simulate, supply=supply, start=simulate(supply=supply.mean(0))),
            partial(mixed, supply=supply),
        ]
        row(model, *(seconds(call, 7) / len(supply) * 1e6 for call in calls))


def robustness(device):
    row = table(
        "GasLib-", "model", "scenarios", "converged", "infeasible", "not converged", "most steps"
    )
    for (name, count), model in itertools.product((("582", 100_000), ("4197", 10_000)), MODELS):
        network, nomination = gaslib(name)
        sample = gj.sample_demand(nomination, count, load=(0, 2), spread=0.3)
        chunks = gj.simulate_chunks(simulator(network, nomination, model, device), supply=sample)
        status, steps = np.concatenate([(state.status, state.iterations) for state in chunks], 1)
        row(
            name,
            model,
            f"{count:,}",
            *(f"{n:,}" for n in np.bincount(status, minlength=3)),
            steps.max(),
        )


def memory(device):
    """Run this part alone: the peak is that of the whole process."""
    network, nomination = gaslib("582")
    sample = gj.sample_demand(nomination, 1_000_000, load=(0.5, 1.2))
    time = seconds(
        lambda: gj.summarize(simulator(network, nomination, "detailed", device), supply=sample)
    )
    table("scenarios summarised", "s", "peak, GB")(f"{len(sample):,}", time, peak_gigabytes())


def _seconds_per_node(size, model, device):
    network, nomination = generated(size)
    simulate = simulator(network, nomination, model, device)
    supply = np.asarray(gj.sample_demand(nomination, 256))
    assert simulate(supply=supply).converged.all()
    return seconds(lambda: simulate(supply=supply), 5) / supply.size


def scaling(device):
    row = table("model", "ns per node at 4,000", "at 40,000", "ratio")
    for model in MODELS:
        small, large = (_seconds_per_node(size, model, device) for size in (4000, 40_000))
        row(model, small * 1e9, large * 1e9, large / small)


if __name__ == "__main__":
    main(__doc__, [memory, speed, shortcuts, robustness, scaling], device="cpu")
