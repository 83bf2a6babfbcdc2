"""Whole commands, each in a new process: their time and their peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gasjax as gj
from benchmarks.cases import DATA, gaslib, largest_entry
from benchmarks.harness import main, seconds, table

# A child's peak counts that of the process it was forked from, so a small one stands between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _run(*words):
    started = time.perf_counter()
    command = sys.executable, "-c", _MEASURE, sys.executable, "-m", "gasjax", *map(str, words)
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "error" not in done.stderr.lower(), done.stderr
    return time.perf_counter() - started, int(done.stdout) / 2**20


def _net(name):
    return next((DATA / "gaslib" / f"GasLib-{name}").glob("*.net"))


def commands():
    row = table("command", "s", "peak, GB")
    row("`gasjax --help`", *_run("--help"))
    row("`gasjax demo`", *_run("demo"))
    row("`read_network`, GasLib-4197", seconds(lambda: gj.read_network(_net("4197")), 3), None)
    one = _net("582"), next(_net("582").parent.glob("*.scn"))
    row("`gasjax simulate`, GasLib-582, the first time", *_run("simulate", *one))
    row("the same again", *sorted(_run("simulate", *one) for _ in range(3))[1])
    row("`gasjax info`, GasLib-582", *sorted(_run("info", one[0]) for _ in range(3))[1])
    days = _net("134").parent / "nominations"
    row("`gasjax simulate`, 1,234 days of GasLib-134", *_run("simulate", _net("134"), days))
    network, nomination = gaslib("582")
    used = np.flatnonzero(nomination.supply)
    supply = np.asarray(gj.sample_demand(nomination, 100_000, load=(0.5, 1.2)))[:, used]
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder, "scenarios.csv"), ",".join(network.node_ids[i] for i in used)
        np.savetxt(path, supply, "%.8g", ",", header=header, comments="")
        held = f"{largest_entry(nomination)}=80"
        what = f"100,000 scenarios of GasLib-582 from {os.path.getsize(path) / 1e6:.0f} MB of CSV"
        row(f"`gasjax simulate`, {what}", *_run("simulate", _net("582"), path, "--pressure", held))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["GASJAX_CACHE"] = empty_cache
        main(__doc__, [commands])
