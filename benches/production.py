"""The comparisons on a simulated WAN of 10,000 links, stored as its collector would."""

import heapq
import json
import subprocess
import sys
from collections import Counter, defaultdict
from datetime import datetime
from itertools import groupby, product
from pathlib import Path

from harness import HERE, Bench, Command, cargo_bench, on_workers, run

# The times at which two of fleet.py's days begin.
EIGHTH_DAY, TENTH_DAY = "2026-03-08T00:00:00Z", "2026-03-10T00:00:00Z"


def job(folder: Path) -> tuple[Path, str, Path]:
    return folder / "polls", "--topology", folder / "links.csv"


def day(bench: Bench) -> None:
    """A day of polls, against Polars making the same rates"""
    for form in ("parquet", "csv"):
        folder = bench.fleet(form=form)
        rates: Command = [sys.executable, HERE / "rates.py", folder / "polls"]
        polars, mine = bench.side_by_side({f"rates.py, {form}": rates, f"mine, {form}": bench.mine(*job(folder))})
        reading = dict(bench.stored("run.json")["seconds"])["reading"]
        print(f"  {mine.seconds / polars.seconds:.2f}x the time, {mine.mib / polars.mib:.2f}x the memory")
        print(f"  the last run read for {reading} s, {reading / polars.seconds:.2f}x")
    bench.describe_run()


def days(bench: Bench) -> None:
    """Ten days, and the last of them, against one day"""
    one, *others = bench.side_by_side({
        "one day": bench.mine(*job(bench.fleet())),
        "ten days": bench.mine(*job(bench.fleet(240))),
        "the last of ten": bench.mine(*job(bench.fleet(240)), "--since", TENTH_DAY),
    })  # fmt: skip
    for what, cost in zip(["ten days", "the last of ten"], others):
        print(f"  {what}: {cost.seconds / one.seconds:.2f}x the time, {cost.mib / one.mib:.2f}x the memory")


def wraps(bench: Bench) -> None:
    """Ten days of 32-bit counters against one"""
    one, ten = bench.side_by_side({
        "one day": bench.mine(*job(bench.fleet(wrap=True))),
        "ten days": bench.mine(*job(bench.fleet(240, wrap=True))),
    })  # fmt: skip
    print(f"  {ten.seconds / one.seconds:.2f}x the time, {ten.mib / one.mib:.2f}x the memory")
    bench.describe_run()


def repair(bench: Bench) -> None:
    """Filling a day that lacks 5% of its counters, against mining the whole one; and the errors of repair.py"""
    holed, out = bench.fleet(missing=0.05) / "polls", bench.data / "repaired.parquet"
    mine, filled = bench.side_by_side({
        "mine": bench.mine(*job(bench.fleet())),
        "repair": [bench.binary, "repair", bench.data / "run", holed, "--out", out],
    })  # fmt: skip
    print(f"  {filled.seconds / mine.seconds:.2f}x the time", *filled.output.splitlines()[-3:], sep="\n  ")
    print(run([sys.executable, HERE / "repair.py", bench.binary]).output)


def month(bench: Bench) -> None:
    """False alarms in 30 sound days of 40 routers, after mining seven"""
    for cache, seed in product(("0", "0.3"), "123"):
        folder = bench.data / f"month-{cache}-{seed}"
        if not folder.exists():
            flags = ["--routers", "40", "--hours", str(37 * 24), "--cache", cache, "--seed", seed]
            run([sys.executable, HERE / "fleet.py", folder, *flags])
        run(bench.mine(*job(folder), "--until", EIGHTH_DAY))
        check: Command = [bench.binary, "check", bench.data / "run", folder / "polls", "--since", EIGHTH_DAY, "--json"]
        lines = subprocess.run(check, capture_output=True).stdout.splitlines()
        verdicts = Counter(json.loads(line)["verdict"] for line in lines)
        print(f"  cache {cache}, seed {seed}: {1 - verdicts['ok'] / len(lines):.3%} not ok, {dict(verdicts)}")


def workers(bench: Bench) -> None:
    """A day on one-thread workers on loopback; CPU and memory are the coordinator's"""
    here, one, two = bench.side_by_side({
        "no cluster, one thread": bench.mine(*job(bench.fleet()), "--threads", "1"),
        "1 worker": lambda: on_workers(bench, 1, *job(bench.fleet())),
        "2 workers": lambda: on_workers(bench, 2, *job(bench.fleet())),
    })  # fmt: skip
    print(f"  2 workers are {one.seconds / two.seconds:.2f}x as fast as 1")
    print(f"  1 worker takes {one.seconds / here.seconds:.2f}x as long as no cluster")


def stages(log: str) -> list[tuple[str, list[float]]]:
    """Each stage's kind of task and the seconds that each took, from the log of a job with one worker."""
    records = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    moments = [each for each in records if each["message"] in ("task started", "task finished")]
    times = [datetime.fromisoformat(each["timestamp"]).timestamp() for each in moments]
    tasks = [(each["kind"], end - start) for each, start, end in zip(moments[::2], times[::2], times[1::2])]
    return [(kind, [seconds for _, seconds in own]) for kind, own in groupby(tasks, lambda task: task[0])]


def makespan(tasks: list[float], count: int) -> float:
    """The time that so many workers take, if each takes the next task when it is free."""
    free = [0.0] * count
    for seconds in tasks:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


def projection(bench: Bench) -> None:
    """Not a measurement: many workers, from what each task took on one"""
    jobs: dict[str, Command] = {
        "a day": job(bench.fleet()),
        "ten days": job(bench.fleet(240)),
        "GEANT at level 3": (bench.wan("geant", 14000), "--level", "3"),
        "million.json": (bench.wan("geant", 288), "--grammar", HERE / "million.json"),
    }
    for name, (data, *flags) in jobs.items():
        cost = on_workers(bench, 1, Path(data), *flags, log=True)
        measured = stages(cost.output)
        by_kind: dict[str, list[float]] = defaultdict(list)
        for kind, tasks in measured:
            by_kind[kind] += tasks
        unshared = cost.seconds - sum(sum(tasks) for _, tasks in measured)
        print(f"  {name}: {cost}, {unshared:.1f} s of it outside tasks")
        print("   ", ", ".join(f"{len(own)} {kind} of {sum(own) / len(own):.2f} s" for kind, own in by_kind.items()))
        for count in (2, 10, 100):
            print(f"    {count} workers: {unshared + sum(makespan(tasks, count) for _, tasks in measured):.1f} s")


def watch(bench: Bench) -> None:
    """1,000 polls of 10,000 links, one at a time, against mining a day of them"""
    fleet = bench.fleet()
    (mine,) = bench.side_by_side({"mine": bench.mine(*job(fleet))})
    said = run([cargo_bench("watch"), bench.data / "run", fleet / "polls", "1000"]).output
    print(f"{said}  a poll takes {float(said.split()[-1]) / mine.seconds:.1%} of mining's time")
