"""Runs whole processes in turn, and keeps the data that they are run on."""

import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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

    def fleet(self, hours: int = 24, form: str = "parquet", missing: float = 0, wrap: bool = False) -> Path:
        """A folder with `polls` and `links.csv`, for 1,000 routers."""
        folder = self.data / f"fleet-{hours}-{form}{f'-holed-{missing:.0%}' if missing else ''}{'-wrapping' * wrap}"
        if not folder.exists():
            part = folder.with_suffix(".part")
            flags = ["--hours", str(hours), "--format", form, "--missing", str(missing), *["--wrap"] * wrap]
            run([sys.executable, HERE / "fleet.py", part, *flags])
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


def on_workers(bench: Bench, workers: int, file: Path, *flags: str | Path, log: bool = False) -> Cost:
    """The coordinator's cost. The output is its share of all CPU time, or the `log` of each task."""
    shutil.rmtree(bench.data / "run", ignore_errors=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    worker: Command = [bench.binary, "worker", "--coordinator", address, "--threads", "1"]
    if log:
        worker = [*worker, "--log-format", "json", "--log-level", "debug"]
    before = os.times()
    cost = run(bench.mine(file, *flags, "--listen", address), [worker] * workers)
    if not log:
        cost.output = f"{cost.cpu / (sum(os.times()[2:4]) - sum(before[2:4]))}\n"
    return cost
