"""Hides or spoils link counters, and measures what `repair` gives back.

    repair.py AUTOGRAM [SET...]

Each set is mined on one stretch and damaged on a later one, in spells of 50 snapshots, or of a quarter of a short
stretch. The recordings' raw counters are damaged, so the product makes the rates itself; the truth is what it
makes of the sound data.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from wan import simulate

ROOT = Path(__file__).resolve().parents[1]
SPELL, SEEDS = 50, (1, 2, 3)
# SNMP's 32-bit counters repeat the 64-bit ones, and would make filling trivial.
COPIES = "if(In|Out)(Octets|UcastPkts)"
Values = NDArray[np.float64]


@dataclass
class Network:
    past: Path
    counters: str
    # Writes the later data with some share of the counters' rates times a factor, which is NaN to hide them.
    damage: Callable[[Path, float, float, np.random.Generator], Path]


def spells(length: int, share: float, factor: float, rng: np.random.Generator) -> Values:
    spell = min(SPELL, length // 4)
    return np.where(rng.random(length // spell + 1) < share, factor, 1.0).repeat(spell)[:length]


def geant(scratch: Path) -> Network:
    table = pd.DataFrame(simulate("geant", 1500, seed=1).columns())
    table.insert(0, "time", pd.date_range("2026-01-05", periods=len(table), freq="5min"))
    table[:1000].to_parquet(scratch / "past.parquet")

    def damage(folder: Path, share: float, factor: float, rng: np.random.Generator) -> Path:
        later = table[1000:].copy()
        for name in later.filter(regex="^low_"):
            later[name] *= spells(len(later), share, factor, rng)
        later.to_parquet(folder / "later.parquet", index=False)
        return folder / "later.parquet"

    return Network(scratch / "past.parquet", "^low_", damage)


def recording(source: Path, counters: str, scratch: Path) -> Network:
    """Its sound recording, cut in two."""
    answer = json.loads(gzip.decompress((source / "past.json.gz").read_bytes()))
    series = [one for one in answer["data"]["result"] if not re.fullmatch(COPIES, one["metric"]["__name__"])]
    middle = float(np.quantile([time for time, _ in series[0]["values"]], 0.6))

    def write(file: Path, result: list[dict]) -> Path:
        file.write_text(json.dumps(answer | {"data": {"resultType": "matrix", "result": result}}))
        return file

    def damage(folder: Path, share: float, factor: float, rng: np.random.Generator) -> Path:
        result = []
        for one in series:
            samples = [sample for sample in one["values"] if sample[0] >= middle]
            if samples and re.search(counters, one["metric"]["__name__"]):
                times, values = np.array(samples, float).T
                by = spells(len(times), share, factor, rng)
                values = values[0] + np.cumsum(np.diff(values, prepend=values[0]) * np.nan_to_num(by, nan=1.0))
                samples = [[time, f"{value:.0f}"] for time, value, own in zip(times, values, by) if not np.isnan(own)]
            result.append(one | {"values": samples})
        return write(folder / "later.json", result)

    past = [one | {"values": [sample for sample in one["values"] if sample[0] < middle]} for one in series]
    return Network(write(scratch / "past.json", past), counters, damage)


def measure(binary: str, network: Network, scratch: Path) -> None:
    laws: dict[str, int] = {}

    def repair(data: Path, *flags: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """What was read, and what it became. Filling also shows how many laws read a counter."""
        out, listed = scratch / "out.parquet", scratch / "changes.csv"
        command = [binary, "repair", str(scratch / "run"), str(data), "--out", str(out), "--changes", str(listed)]
        subprocess.run([*command, *flags], check=True, capture_output=True)
        after = pd.read_parquet(out).set_index("time")
        before, changes = after.to_numpy(copy=True), pd.read_csv(listed, dtype={"rules": str})
        before[changes["snapshot"].to_numpy(int) - 1, after.columns.get_indexer(changes["variable"])] = changes[
            "reading"
        ]
        for name, rules in zip(changes["variable"], changes["rules"]):
            laws[name] = max(laws.get(name, 0), len(rules.split()))
        return pd.DataFrame(before, after.index, after.columns), after

    def trial(share: float, factor: float, *flags: str) -> list[Values]:
        """The truth, the readings, their repair and their interpolation, for each value that a busy counter had."""
        parts = []
        for seed in SEEDS:
            read, after = repair(network.damage(scratch, share, factor, np.random.default_rng(seed)), *flags)
            tables = truth, read, after, read.interpolate(limit_direction="both")
            parts.append([table.reindex_like(truth).to_numpy()[truth.to_numpy() > 0] for table in tables])
        return [np.concatenate(own) for own in zip(*parts)]

    def quantiles(values: Values, true: Values) -> str:
        errors = np.nan_to_num(np.abs(values / true - 1), nan=1.0)
        return "{:.3%} / {:.2%}".format(*np.quantile(errors, [0.5, 0.9]))

    subprocess.run([binary, "mine", network.past, "--out", scratch / "run"], check=True, capture_output=True)
    read, after = repair(network.damage(scratch, 0, 1, np.random.default_rng(0)), "--mend")
    print(f"  sound: {(read.notna() & (read != after)).sum().sum()} readings changed")
    truth = read.filter(regex=network.counters)
    truth = truth.loc[:, ~truth.columns.str.contains('"(?:lo|br0)"')]
    for share in (0.05, 0.2):
        true, seen, filled, line = trial(share, np.nan)
        lost = np.isnan(seen)
        print(
            f"  {share:.0%} hidden: {np.isfinite(filled[lost]).mean():.1%} filled; median / 90th percentile, with an",
            f"empty value as 100% off: laws {quantiles(filled[lost], true[lost])},",
            f"interpolation {quantiles(line[lost], true[lost])}",
        )
    # One that was never filled counts as read twice.
    twice = np.broadcast_to([laws.get(name, 2) >= 2 for name in truth.columns], truth.shape)
    is_read_twice = np.tile(twice[truth.to_numpy() > 0], len(SEEDS))
    for factor in (0, 2):
        true, seen, mended, _ = trial(0.05, factor, "--mend")
        wrong, sound = np.abs(seen / true - 1) > 0.1, np.abs(seen / true - 1) < 1e-6
        is_right = np.abs(mended / true - 1) <= 0.1
        print(
            f"  5% times {factor}: {is_right[wrong].mean():.1%} mended to within 10%,",
            f"or {is_right[wrong & is_read_twice].mean():.1%} of those that two laws read;",
            f"{(mended != seen)[sound].mean():.3%} of sound readings changed",
        )


def main() -> None:
    binary, *wanted = sys.argv[1:]
    networks: dict[str, Callable[[Path], Network]] = {
        "geant": geant,
        "snmp": lambda scratch: recording(ROOT / "examples/snmp", "^ifHC(In|Out)(Octets|UcastPkts)", scratch),
    }
    if data := os.environ.get("AUTOGRAM_DATASETS"):
        for unit in ("packets", "bytes"):
            source, counters = Path(data, "field/linux-routers"), f"^node_network_(receive|transmit)_{unit}_total"
            networks[f"linux-routers, {unit}"] = partial(recording, source, counters)
    else:
        print("skipped linux-routers: AUTOGRAM_DATASETS is not set")
    for name, network in networks.items():
        if not wanted or name.partition(",")[0] in wanted:
            print(name, flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                measure(binary, network(Path(scratch)), Path(scratch))


if __name__ == "__main__":
    main()
