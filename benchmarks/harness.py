"""What all benchmarks share: timing, tables, and the choice of parts."""

import argparse
import resource
import time
import warnings
from statistics import median

import jax


def seconds(function, repeats=1):
    """The median time of a call, with JAX's results waited for."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - started)
    return median(times)


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def table(*headings):
    """Start a Markdown table, and return the function that prints a row."""

    def row(*cells):
        texts = (
            f"{c:,.0f}"
            if isinstance(c, float) and abs(c) >= 1e3
            else f"{c:.3g}"
            if isinstance(c, float)
            else "–"
            if c is None
            else str(c)
            for c in cells
        )
        print("| " + " | ".join(texts) + " |", flush=True)

    print()
    row(*headings)
    row(*["---"] * len(headings))
    return row


def main(description, parts, **flags):
    """Run the parts named on the command line, or all. Each gets the values of `flags`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(p.__name__ for p in parts)}")
    for name, default in flags.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    arguments = vars(parser.parse_args())
    known = {part.__name__: part for part in parts}
    chosen = arguments.pop("parts") or known
    if set(chosen) - set(known):
        parser.error(f"the parts are: {', '.join(known)}")
    warnings.simplefilter("ignore")
    for name in chosen:
        known[name](**arguments)
