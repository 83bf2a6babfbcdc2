"""How long a network's tables take to load."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import main, seconds, table
from gasjax import read_case


def _town(pipes):
    """A random tree, in the columns and units that a utility would keep."""
    random, ids = np.random.default_rng(0), np.array([f"K{i}" for i in range(pipes + 1)])
    nodes = {
        "Node": ids,
        "Type": ["entry", *["exit"] * pipes],
        "Height [m]": random.uniform(40, 90, pipes + 1).round(1),
        "p min [mbarg]": 22,
        "Demand [m3/h]": [None, *random.uniform(0, 2, pipes).round(2)],
    }
    arcs = {
        "Pipe": [f"L{i}" for i in range(pipes)],
        "From": ids[random.integers(np.arange(1, pipes + 1))],
        "To": ids[1:],
        "Length [m]": random.uniform(5, 200, pipes).round(1),
        "Diameter [mm]": random.choice([63, 90, 110, 160], pipes),
        "Roughness [mm]": 0.05,
    }
    return {"nodes": pd.DataFrame(nodes), "pipes": pd.DataFrame(arcs)}


_MEASURE = (
    "import sys, time, gasjax; read = gasjax.read_case; started = time.perf_counter();"
    "print(len(read(sys.argv[1]).network.arcs), time.perf_counter() - started)"
)


def loading(pipes):
    """Each file is read in a new process, as a command would."""
    frames, row = _town(pipes), table("source", "pipes", "seconds")
    row("DataFrames", pipes, seconds(lambda: read_case(frames)))
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "town")).mkdir()
        with pd.ExcelWriter(workbook := Path(name, "town.xlsx")) as book:
            for title, frame in frames.items():
                frame.to_excel(book, sheet_name=title, index=False)
                frame.to_csv(folder / f"{title}.csv", index=False, sep=";", decimal=",")
        for title, path in (("CSV files", folder), ("workbook", workbook)):
            count, taken = subprocess.check_output([sys.executable, "-c", _MEASURE, path]).split()
            row(title, int(count), float(taken))


if __name__ == "__main__":
    main(__doc__, [loading], pipes=50_000)
