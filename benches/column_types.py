#!/usr/bin/env python3
"""Writes the same random gauges as Parquet, once for each way to store a number."""

import argparse
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

GAUGES, SNAPSHOTS, STEP, START = 200, 100_000, 15, 1_772_323_200
WAYS = {
    "doubles": (pa.float64(), "snappy"),
    "16-bit integers": (pa.int16(), "snappy"),
    "decimals": (pa.decimal128(12, 2), "snappy"),
    "doubles in Brotli": (pa.float64(), "brotli"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder")
    folder = parser.parse_args().out
    folder.mkdir(exist_ok=True)
    gauges = np.random.default_rng(0).integers(0, np.iinfo(np.int16).max, (GAUGES, SNAPSHOTS), np.int16)
    for name, (column_type, codec) in WAYS.items():
        columns = {f'level{{port="{port}"}}': pa.array(own).cast(column_type) for port, own in enumerate(gauges)}
        table = pa.table({"time": START + STEP * np.arange(SNAPSHOTS)} | columns)
        pyarrow.parquet.write_table(table, folder / f"{name}.parquet", compression=codec, use_dictionary=False)


if __name__ == "__main__":
    main()
