#!/usr/bin/env python3
"""What `check` flags on simulated GEANT: each seed is mined on 1,000 snapshots, and checked on the next 600."""

import argparse
import json
import statistics
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import wan

MINED, CHECKED = 1000, 600
# A small fault sets in so many times in each seed, and must be flagged within so many snapshots.
ONSETS, WITHIN = 5, 20
# Far from the small seeds that the tests use.
FIRST_SEED = 1000
Columns = dict[str, np.ndarray]


def faults(sound: Columns, rng: np.random.Generator) -> Iterator[tuple[str, Columns, str | None]]:
    """Each fault's title, the columns with it, and the one counter to blame if there is one."""
    yield "None", sound, None
    demands = [name for name in sound if name.startswith("high_")]
    half = rng.permutation(demands)[: len(demands) // 2]
    for loss in (0.05, 0.1, 0.15, 0.2):
        yield f"Half of the demands lose {loss:.0%}", sound | {name: sound[name] * (1 - loss) for name in half}, None
    links = sorted((name for name in sound if "gress" in name), key=lambda name: -sound[name].sum())
    counter = links[rng.integers(len(links) // 4)]
    for gain in (0.05, 0.1, 0.2, 1):
        yield f"A busy link counter gains {gain:.0%}", sound | {counter: sound[counter] * (1 + gain)}, counter


def check(binary: Path, folder: Path, times: np.ndarray, columns: Columns) -> list[dict[str, Any]]:
    """The verdicts of the run in `folder` on these columns."""
    file = str(folder / "later.parquet")
    wan.write(file, times, columns)
    lines = subprocess.run([binary, "check", folder / "run", file, "--json"], capture_output=True).stdout.splitlines()
    return [json.loads(line) for line in lines]


def onsets(binary: Path, folder: Path, times: np.ndarray, sound: Columns, rng: np.random.Generator) -> Iterator[bool]:
    """For each trial, whether a loss of 5% in half of the demands was flagged soon after it set in."""
    demands = [name for name in sound if name.startswith("high_")]
    for start in rng.integers(WITHIN, CHECKED - WITHIN, ONSETS):
        factor = np.where(np.arange(CHECKED) < start, 1, 0.95)
        spoilt = sound | {name: sound[name] * factor for name in rng.permutation(demands)[: len(demands) // 2]}
        verdicts = check(binary, folder, times, spoilt)[start : start + WITHIN]
        yield any(verdict["verdict"] == "violation" for verdict in verdicts)


def trial(binary: Path, seed: int, folder: Path) -> Iterator[tuple[str, float, float | None]]:
    """For each fault, the shares of graded snapshots that were flagged, and that had the counter first."""
    network = wan.simulate("geant", MINED + CHECKED, seed)
    columns, file, run = network.columns(), str(folder / "wan.parquet"), folder / "run"
    wan.write(file, network.times[:MINED], {name: values[:MINED] for name, values in columns.items()})
    subprocess.run([binary, "mine", file, "--out", run], check=True, capture_output=True)
    later = {name: values[MINED:] for name, values in columns.items()}
    for title, spoilt, counter in faults(later, np.random.default_rng(seed)):
        verdicts = check(binary, folder, network.times[MINED:], spoilt)
        graded = [verdict for verdict in verdicts if verdict["verdict"] != "ungraded"]
        first = statistics.mean(verdict["suspects"][:1] == [counter] for verdict in graded) if counter else None
        yield title, statistics.mean(not verdict["ok"] for verdict in graded), first
    caught = onsets(binary, folder, network.times[MINED:], later, np.random.default_rng(seed))
    yield f"Trials in which a loss of 5% is flagged within {WITHIN} snapshots", statistics.mean(caught), None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    flagged: dict[str, list[float]] = defaultdict(list)
    blamed: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(FIRST_SEED, FIRST_SEED + args.seeds):
            for title, share, first in trial(args.binary, seed, Path(folder)):
                flagged[title].append(share)
                blamed[title] += [] if first is None else [first]
    for title, shares in flagged.items():
        worst = max if title == "None" else min
        cells = (f"{statistics.mean(each):.2%} ({worst(each):.2%})" if each else "" for each in (shares, blamed[title]))
        print(f"| {title} |", *(f"{cell} |" for cell in cells))


if __name__ == "__main__":
    main()
