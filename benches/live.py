"""What `watch` costs with its fetching, beside `check` of the same polls, on a real Prometheus on loopback.

    live.py AUTOGRAM

An exporter has 1,000 ports with three counters each, and is scraped every second. `prometheus` must be on the PATH.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
from harness import Command, run

PORTS, MINED, WATCHED = 1000, 80, 80


class Exporter(BaseHTTPRequestHandler):
    rng, totals = np.random.default_rng(1), np.zeros((2, PORTS), np.int64)

    def do_GET(self) -> None:
        Exporter.totals += self.rng.integers(100, 900, self.totals.shape)
        counters = {"unicast": self.totals[0], "multicast": self.totals[1], "all": self.totals.sum(0)}
        lines = (
            f'{name}_packets_total{{port="p{port}"}} {count}\n'
            for name, counts in counters.items()
            for port, count in enumerate(counts)
        )
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write("".join(lines).encode())

    def log_message(self, format: str, *args: object) -> None:
        pass


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def measure(binary: str, folder: Path, server: Command) -> None:
    time.sleep(MINED + 10)
    run([binary, "mine", *server, "--match", '{job="ports"}', "--since", f"{MINED}s", "--out", folder / "run"])
    with (folder / "verdicts").open("w+") as verdicts:
        flags = ["--delay", "1s", "--json", "--listen", free_address()]
        watch = subprocess.Popen([binary, "watch", folder / "run", *server, *flags], stdout=verdicts)
        time.sleep(WATCHED)
        watch.terminate()
        usage = os.wait4(watch.pid, 0)[2]
        verdicts.seek(0)
        watched = [json.loads(line)["verdict"] for line in verdicts]
    check = run([binary, "check", folder / "run", *server, "--since", f"{WATCHED}s", "--json"])
    checked = sum(line.startswith("{") for line in check.output.splitlines())
    each = (usage.ru_utime + usage.ru_stime) / len(watched), check.cpu / checked
    print(f"  watch: {len(watched)} snapshots, {watched.count('ok')} of them ok, {each[0]:.3f} s of CPU for each")
    print(f"  check: {checked} snapshots, {each[1]:.3f} s for each; watch takes {each[0] / each[1]:.1f}x that")


def main() -> None:
    exporter, address = HTTPServer(("127.0.0.1", 0), Exporter), free_address()
    threading.Thread(target=exporter.serve_forever, daemon=True).start()
    job = {"job_name": "ports", "static_configs": [{"targets": [f"127.0.0.1:{exporter.server_port}"]}]}
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "prometheus.yml")
        config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
        flags = [f"--config.file={config}", f"--storage.tsdb.path={scratch}/data", f"--web.listen-address={address}"]
        with subprocess.Popen(["prometheus", *flags], stderr=subprocess.DEVNULL) as prometheus:
            try:
                measure(sys.argv[1], Path(scratch), ["--prometheus", f"http://{address}"])
            finally:
                prometheus.terminate()


if __name__ == "__main__":
    main()
