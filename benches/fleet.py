#!/usr/bin/env python3
"""Write a simulated WAN as an SNMP collector stores it. Needs numpy and pyarrow.

    fleet.py OUT --routers 1000 --hours 24 --format parquet

OUT/polls/ gets a file an hour, with a row for each port and poll: cumulative counters, each router
polled every five minutes at its own offset. OUT/links.csv is the topology, five cables a router.
On rates, a cable's two ends agree, each router balances (both for octets and for packets), and a
port's packets are its unicast, multicast and broadcast packets, in and out: six laws.
"""

import argparse
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

START, STEP, PORTS = 1_772_323_200, 300, 11
PARTS = ("UcastPkts", "MulticastPkts", "BroadcastPkts")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--routers", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    parser.add_argument("--missing", type=float, default=0, help="the share of counters that lack each four hours")
    parser.add_argument("--cache", type=float, default=0, help="the share of a step by which a reading may be off")
    parser.add_argument("--wrap", action="store_true", help="counters have 32 bits, and wrap")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, n = np.random.default_rng(args.seed), args.routers
    (args.out / "polls").mkdir(parents=True, exist_ok=True)

    # Port 2k leads to port 2k + 1 of the router hops[k] further on. The last port faces customers.
    hops = rng.choice(np.arange(1, n // 2), PORTS // 2, replace=False)
    devices, ports = np.array([f"r{r:05}" for r in range(n)]), np.array([f"et-0/0/{p}" for p in range(PORTS)])
    cables = (
        f"{devices[r]},{ports[2 * k]},{devices[(r + hop) % n]},{ports[2 * k + 1]}\n"
        for r in range(n)
        for k, hop in enumerate(hops)
    )
    (args.out / "links.csv").write_text("device,port,peer_device,peer_port\n" + "".join(cables))

    shape = (4, n, PORTS)  # Octets, and the three kinds of packet.
    level = (
        rng.lognormal(0, 1, shape[1:]) * np.array([8e10, 1e8, 2e7, 5e6])[:, None, None] * rng.uniform(0.6, 1.4, shape)
    )
    if args.wrap:
        # No counter can be read that passes through its whole range between two polls.
        level = np.minimum(level / 400, 1e8)
    drift, offset = rng.normal(0, 0.3, shape), rng.uniform(0, 0.1, n)
    counters = {way: rng.uniform(0, 1e13, shape).round() for way in ("In", "Out")}
    for hour in range(args.hours):
        polls = []
        for poll in range(12 * hour, 12 * hour + 12):
            drift = 0.97 * drift + rng.normal(0, 0.07, shape)
            sent = level * np.exp(drift) * (1 + 0.4 * np.sin(poll * 2 * np.pi / 288))
            received = np.zeros(shape)
            for k, hop in enumerate(hops):
                received[:, :, 2 * k + 1] = np.roll(sent[:, :, 2 * k], hop, axis=1)
                received[:, :, 2 * k] = np.roll(sent[:, :, 2 * k + 1], -hop, axis=1)
            excess = (received - sent)[:, :, :-1].sum(2)
            received[:, :, -1] = sent[:, :, -1] + np.maximum(-excess, 0)
            sent[:, :, -1] += np.maximum(excess, 0)
            columns = {
                "time": np.repeat(START + np.round(STEP * (poll + offset)).astype(np.int64), PORTS),
                "device": np.repeat(devices, PORTS),
                "ifName": np.tile(ports, n),
            }
            moment = offset + args.cache * np.random.default_rng([args.seed, poll]).random(n)
            for way, rise in (("In", received), ("Out", sent)):
                read = (counters[way] + rise * moment[:, None]).astype(np.int64).reshape(4, -1)
                counters[way] += rise
                columns |= {f"ifHC{way}Octets": read[0], f"ifHC{way}Pkts": read[1:].sum(0)}
                columns |= {f"ifHC{way}{part}": values for part, values in zip(PARTS, read[1:])}
                columns |= {f"if{way}{idle}": np.zeros(n * PORTS, np.int64) for idle in ("Errors", "Discards")}
            if args.wrap:
                columns |= {name: values % 2**32 for name, values in columns.items() if name.startswith("ifHC")}
            for number, name in enumerate(list(columns)[3:] if args.missing else []):
                lots = np.random.default_rng([args.seed, hour // 4, number]).random(n * PORTS)
                columns[name] = pa.array(columns[name], mask=lots < args.missing)
            polls.append(pa.table(columns))
        write = pyarrow.parquet.write_table if args.format == "parquet" else pyarrow.csv.write_csv
        write(pa.concat_tables(polls), args.out / "polls" / f"{hour:04}.{args.format}")


if __name__ == "__main__":
    main()
