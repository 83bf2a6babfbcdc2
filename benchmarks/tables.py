"""How long a network's tables take to load."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gasjax as gj
from benchmarks.harness import main, table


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


def loading(pipes):
    frames, read, row = (
        _town(pipes),
        gj.read_case,
        table("source", "pipes", "seconds", "CPU seconds"),
    )
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "town")).mkdir()
        with pd.ExcelWriter(workbook := Path(name, "town.xlsx")) as book:
            for title, frame in frames.items():
                frame.to_excel(book, sheet_name=title, index=False)
                frame.to_csv(folder / f"{title}.csv", index=False, sep=";", decimal=",")
        for title, source in (
            ("DataFrames", frames),
            ("CSV files", folder),
            ("workbook", workbook),
        ):
            wall, cpu = time.perf_counter(), time.process_time()
            count = len(read(source).network.arcs)
            row(title, count, time.perf_counter() - wall, time.process_time() - cpu)


if __name__ == "__main__":
    main(__doc__, [loading], pipes=50_000)
