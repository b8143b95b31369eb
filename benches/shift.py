"""Writes measured telemetry again with each series rotated in time by its own amount.

    shift.py dump.json.gz null.json
    shift.py wide.csv.gz null.csv

Each series keeps its level, spread and rhythm, and a counter stays a counter, but no two still move
together. Any relation in the core of such a file is false.
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def rotated(values: NDArray[np.float64], position: int) -> NDArray[np.float64]:
    # Steps of the golden ratio keep neighbouring series far apart.
    by, steps = int(len(values) * (position * 0.6180339887 % 1)), np.diff(values)
    if (steps >= 0).all():
        return values[0] + np.concatenate([[0], np.roll(steps, by).cumsum()])
    return np.roll(values, by)


def main(source: Path, out: Path) -> None:
    if ".json" in source.suffixes:
        answer = json.loads(gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes())
        for position, series in enumerate(answer["data"]["result"]):
            times, values = np.array(series["values"], float).T
            series["values"] = [
                [time, repr(value)] for time, value in zip(times.tolist(), rotated(values, position).tolist())
            ]
        out.write_text(json.dumps(answer))
    else:
        table = pd.read_csv(source)
        for position, name in enumerate(table.iloc[:, 1:].select_dtypes("number")):
            table[name] = rotated(table[name].to_numpy(float), position)
        table.to_csv(out, index=False)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
