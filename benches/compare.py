#!/usr/bin/env python3
"""Whole-process comparisons: the commands of each are run in turn, and their medians reported.

All data but that of `measured` is simulated, and kept in --data for the next time.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

HERE = Path(__file__).resolve().parent
Command = Sequence[str | Path]


@dataclass
class Cost:
    seconds: float
    cpu: float
    mib: float
    output: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:8.3f} s {self.cpu:8.2f} s CPU {self.mib:7.0f} MiB"


def run(command: Command, others: Sequence[Command] = (), env: dict[str, str] | None = None) -> Cost:
    """The cost of `command`, which must succeed, while `others` run beside it."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        main, *rest = (
            subprocess.Popen(each, stdout=log, stderr=log, env=os.environ | (env or {})) for each in [command, *others]
        )
        _, status, usage = os.wait4(main.pid, 0)
        seconds = time.perf_counter() - start
        for other in rest:
            other.terminate()
            other.wait()
        log.seek(0)
        if status != 0:
            sys.exit(f"{command} failed:\n{log.read()}")
        return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, log.read())


def cargo_bench(name: str) -> str:
    command = ["cargo", "bench", "--locked", "--no-run", "--bench", name, "--message-format", "json"]
    built = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=HERE).stdout
    artifacts = (json.loads(line) for line in built.splitlines())
    return next(each["executable"] for each in artifacts if each.get("target", {}).get("name") == name)


@dataclass
class Bench:
    binary: Path
    data: Path
    runs: int

    def wan(self, network: str, snapshots: int, long: bool = False) -> Path:
        file = self.data / f"wan-{network}-{snapshots}{'-long' * long}.parquet"
        if not file.exists():
            part = file.with_suffix(".part")
            run([sys.executable, HERE / "wan.py", network, part, "--snapshots", str(snapshots), *["--long"] * long])
            part.rename(file)
        return file

    def fleet(self, hours: int = 24, form: str = "parquet") -> Path:
        """A folder with `polls` and `links.csv`, for 1,000 routers."""
        folder = self.data / f"fleet-{hours}-{form}"
        if not folder.exists():
            part = folder.with_suffix(".part")
            run([sys.executable, HERE / "fleet.py", part, "--hours", str(hours), "--format", form])
            part.rename(folder)
        return folder

    def mine(self, file: Path, *flags: str | Path) -> Command:
        return [self.binary, "mine", file, "--out", self.data / "run", *flags]

    def stored(self, name: str) -> dict:
        return json.loads((self.data / "run" / name).read_text())

    def side_by_side(self, commands: dict[str, Command | Callable[[], Cost]]) -> list[Cost]:
        rounds = [[each() if callable(each) else run(each) for each in commands.values()] for _ in range(self.runs)]
        medians = []
        for name, costs in zip(commands, zip(*rounds)):
            seconds, cpu, mib = (
                statistics.median(getattr(c, part) for c in costs) for part in ("seconds", "cpu", "mib")
            )
            medians.append(Cost(seconds, cpu, mib, "".join(cost.output for cost in costs)))
            print(f"  {name:44}{medians[-1]}", flush=True)
        return medians

    def describe_run(self) -> None:
        report, stages = self.stored("report.json"), self.stored("run.json")["seconds"]
        laws = [
            rule for rule in report["invariants"] if rule["status"] == "core" and rule["kind"] in ("equality", "zero")
        ]
        sizes = {file.name: f"{file.stat().st_size / 1e6:.1f} MB" for file in sorted((self.data / "run").glob("*.*"))}
        print(f"  {report['search']}, {len(laws)} core equalities\n  last run's stages: {dict(stages)}\n  {sizes}")
        if crew := self.stored("run.json")["cluster"]:
            print(f"  {crew}")

    def baseline(self, file: Path) -> Cost:
        # Where these are set, they hold NumPy's BLAS to an older and slower kernel.
        unset = ["env", "-u", "OPENBLAS_CORETYPE", "-u", "OPENBLAS_L2_SIZE"]
        return run([*unset, sys.executable, HERE / "baseline.py", file])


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


def on_workers(bench: Bench, workers: int, file: Path, *flags: str | Path) -> Cost:
    """The coordinator's cost, with its share of all CPU time as the output."""
    shutil.rmtree(bench.data / "run", ignore_errors=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    worker: Command = [bench.binary, "worker", "--coordinator", address, "--threads", "1"]
    before = os.times()
    cost = run(bench.mine(file, *flags, "--listen", address), [worker] * workers)
    cost.output = f"{cost.cpu / (sum(os.times()[2:4]) - sum(before[2:4]))}\n"
    return cost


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


def watch(bench: Bench) -> None:
    """1,000 polls of 10,000 links, one at a time, against mining a day of them"""
    fleet = bench.fleet()
    (mine,) = bench.side_by_side({"mine": bench.mine(fleet / "polls", "--topology", fleet / "links.csv")})
    said = run([cargo_bench("watch"), bench.data / "run", fleet / "polls", "1000"]).output
    print(f"{said}  a poll takes {float(said.split()[-1]) / mine.seconds:.1%} of mining's time")


def detection(bench: Bench) -> None:
    """What check flags on simulated GEANT"""
    print(run([sys.executable, HERE / "detection.py", bench.binary]).output)


def main() -> None:
    every = [
        wide,
        kernel,
        large,
        scaling,
        measures,
        measured,
        million,
        rescore,
        cluster,
        limit,
        build,
        watch,
        detection,
    ]
    comparisons = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, required=True, help="a release build of autogram")
    parser.add_argument("--data", type=Path, required=True, help="a folder with 15 GB to spare")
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
