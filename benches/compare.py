#!/usr/bin/env python3
"""Whole-process comparisons: the commands of each are run in turn, and their medians reported.

All data but that of `measured` is simulated, and kept in --data for the next time.
"""

import argparse
import json
import os
import re
import shlex
import statistics
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import production
from harness import HERE, Bench, cargo_bench, on_workers, run


def wide(bench: Bench) -> None:
    """100 routers and 2,000 snapshots, wide Parquet"""
    file = bench.wan("100", 2000)
    mine, baseline, floor = bench.side_by_side({
        "mine": bench.mine(file),
        "baseline.py": lambda: bench.baseline(file),
        "decoding only": [cargo_bench("scan"), "decode", file],
    })  # fmt: skip
    print(
        f"  {baseline.seconds / mine.seconds:.2f}x the baseline's speed, {mine.seconds / floor.seconds:.2f}x the floor"
    )
    bench.describe_run()


def kernel(bench: Bench) -> None:
    """Scoring alone, on the same file"""
    file, home = bench.wan("100", 2000), bench.data / "criterion"
    run([cargo_bench("stages"), "--bench"], env={"AUTOGRAM_BENCH_DATA": str(file), "CRITERION_HOME": str(home)})
    rates = {}
    for result in sorted(home.glob("*/*/new")):
        elements = json.loads((result / "benchmark.json").read_text())["throughput"]["Elements"]
        nanoseconds = json.loads((result / "estimates.json").read_text())["median"]["point_estimate"]
        rates[result.parent.name] = 1e9 * elements / nanoseconds
    (baseline,) = bench.side_by_side({"baseline.py": lambda: bench.baseline(file)})
    lines = re.findall(r"(\d+) form-points, (\S+) s reading, (\S+) s in all", baseline.output)
    rates["baseline"] = statistics.median(int(n) / (float(whole) - float(reading)) for n, reading, whole in lines)
    print("  millions a second:", {name: round(rate / 1e6, 2) for name, rate in rates.items()})
    print(f"  {rates['simd'] / rates['baseline']:.2f}x the baseline, {rates['simd'] / rates['scalar']:.2f}x scalar")


def large(bench: Bench) -> None:
    """1,000 routers and 288 snapshots, long Parquet"""
    file = bench.wan("1000", 288, long=True)
    mine, scan = bench.side_by_side({"mine": bench.mine(file), "scan only": [cargo_bench("scan"), "datafusion", file]})
    print(f"  {mine.seconds / scan.seconds:.2f}x DataFusion's scan")
    bench.describe_run()


def types(bench: Bench) -> None:
    """Reading 20 million values, stored in several ways"""
    folder = bench.data / "types"
    run([sys.executable, HERE / "column_types.py", folder])
    files = sorted(folder.iterdir(), key=lambda file: file.stem != "doubles")
    doubles, *others = bench.side_by_side({file.stem: [bench.binary, "induce", file] for file in files})
    for file, cost in zip(files[1:], others):
        print(f"  {file.stem}: {cost.seconds / doubles.seconds:.2f}x the time of doubles")


def scaling(bench: Bench) -> None:
    """Ten times the snapshots, and ten times the variables"""
    base, *larger = bench.side_by_side({
        "12,200 variables, 2,000 snapshots": bench.mine(bench.wan("100", 2000)),
        "12,200 variables, 20,000 snapshots": bench.mine(bench.wan("100", 20000)),
        "122,379 variables, 2,000 snapshots": bench.mine(bench.wan("339", 2000)),
    })  # fmt: skip
    for what, cost in zip(["snapshots", "variables"], larger):
        print(f"  10x the {what}: {cost.seconds / base.seconds:.2f}x the time, {cost.mib / base.mib:.2f}x the memory")


def measures(bench: Bench) -> None:
    """Ever more measures, from five simulated exporters"""
    files = {count: bench.data / f"exporters-{count}.parquet" for count in (625, 1250, 2500)}
    for count, file in files.items():
        run([sys.executable, HERE / "exporters.py", str(count), file])
    costs = bench.side_by_side({f"{count} measures": bench.mine(file) for count, file in files.items()})
    print("  each doubling takes", ", ".join(f"{b.seconds / a.seconds:.1f}x" for a, b in pairwise(costs)), "as long")
    bench.describe_run()


def measured(bench: Bench) -> None:
    """A Prometheus dump of eight Linux routers, against a NumPy trial of proposals"""
    datasets, trial = os.environ.get("AUTOGRAM_DATASETS"), os.environ.get("AUTOGRAM_SUMS")
    if not (datasets and trial):
        print("  skipped: AUTOGRAM_DATASETS or AUTOGRAM_SUMS is not set")
        return
    folder = Path(datasets) / "field" / "linux-routers"
    mine, sums = bench.side_by_side({
        "mine": bench.mine(folder / "past.json.gz", "--topology", folder / "links.csv"),
        "the trial": [*shlex.split(trial), folder / "past.json.gz"],
    })  # fmt: skip
    print(f"  {sums.seconds / mine.seconds:.2f}x the trial's speed")
    bench.describe_run()


def million(bench: Bench) -> None:
    """A million candidates on GEANT, 288 snapshots"""
    job = (bench.wan("geant", 288), "--grammar", HERE / "million.json")
    bench.side_by_side({"the coordinator, with 2 one-thread workers": lambda: on_workers(bench, 2, *job)})
    bench.describe_run()


def rescore(bench: Bench) -> None:
    """100 settings on GEANT"""
    knobs = ["--ceiling=0.01,0.02,0.03,0.05,0.1", "--min-hold=0.5,0.6,0.7,0.8,0.9", "--confidence=0.9,0.95,0.99,0.999"]
    fresh, sweep = bench.side_by_side({
        "one fresh run": bench.mine(bench.wan("geant", 1000)),
        "rescore": [bench.binary, "rescore", bench.data / "run", "--out", bench.data / "sweep", *knobs],
    })  # fmt: skip
    print(f"  as long as {sweep.seconds / fresh.seconds:.2f} fresh runs")


def cluster(bench: Bench) -> None:
    """One-thread workers on loopback; CPU and memory are the coordinator's"""
    job = (bench.wan("geant", 14000), "--level", "3")
    one, two = bench.side_by_side({
        "1 worker": lambda: on_workers(bench, 1, *job),
        "2 workers": lambda: on_workers(bench, 2, *job),
    })  # fmt: skip
    share = statistics.median(map(float, two.output.split()))
    print(f"  {one.seconds / two.seconds:.2f}x as fast, and the coordinator has {share:.1%} of the CPU time")
    bench.describe_run()


def limit(bench: Bench) -> None:
    """The coordinator's cost for the smallest results: one form and one block each"""
    file = bench.wan("abilene", 256)
    cut, whole = bench.side_by_side({
        "a task for each": lambda: on_workers(bench, 1, file, "--task-size", "1"),
        "uncut": lambda: on_workers(bench, 1, file),
    })  # fmt: skip
    results = bench.stored("report.json")["search"]["forms"] * 256 // 64
    print(f"  {results / (cut.cpu - whole.cpu):.0f} results a CPU-second")


def build(bench: Bench) -> None:
    """A cold release build, once each"""
    seconds = []
    for name, ours in [("our profile", True), ("Cargo's default", False)]:
        with tempfile.TemporaryDirectory(dir=bench.data) as copy:
            run(["git", "clone", HERE.parent, copy])
            manifest = Path(copy) / "Cargo.toml"
            if not ours:
                manifest.write_text(manifest.read_text().split("[profile.release")[0])
            cost = run(["cargo", "build", "--release", "--manifest-path", manifest, "--target-dir", f"{copy}/target"])
        print(f"  {name:44}{cost}", flush=True)
        seconds.append(cost.seconds)
    print(f"  {seconds[0] / seconds[1]:.0%} of the time")


def live(bench: Bench) -> None:
    """watch with its fetching, against check, on 3,000 series of a real Prometheus"""
    print(run([sys.executable, HERE / "live.py", bench.binary]).output)


def detection(bench: Bench) -> None:
    """What check flags on simulated GEANT"""
    print(run([sys.executable, HERE / "detection.py", bench.binary]).output)


def main() -> None:
    every = [
        wide,
        kernel,
        large,
        types,
        scaling,
        measures,
        measured,
        million,
        rescore,
        cluster,
        limit,
        build,
        production.day,
        production.days,
        production.wraps,
        production.month,
        production.repair,
        production.workers,
        production.projection,
        production.watch,
        live,
        detection,
    ]
    comparisons = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, required=True, help="a release build of autogram")
    parser.add_argument("--data", type=Path, required=True, help="a folder with 30 GB to spare")
    parser.add_argument("--only", default=",".join(comparisons), help="some of %(default)s")
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()
    if unknown := set(args.only.split(",")) - set(comparisons):
        parser.error(f"no such comparison: {', '.join(sorted(unknown))}")
    args.data.mkdir(parents=True, exist_ok=True)
    for name in args.only.split(","):
        print(f"{name}: {comparisons[name].__doc__}", flush=True)
        comparisons[name](Bench(args.binary.resolve(), args.data.resolve(), args.runs))


if __name__ == "__main__":
    main()
