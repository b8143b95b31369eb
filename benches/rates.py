#!/usr/bin/env python3
"""The yardstick for reading: Polars turns the polls of fleet.py into rates, and no more. Needs polars.

rates.py OUT/polls
"""

import sys
from pathlib import Path

import polars as pl

files = sorted(Path(sys.argv[1]).iterdir())
polls = (pl.scan_parquet if files[0].suffix == ".parquet" else pl.scan_csv)(files).sort("device", "ifName", "time")
same_port = (pl.col("device") == pl.col("device").shift()) & (pl.col("ifName") == pl.col("ifName").shift())
rates = pl.when(same_port).then(pl.exclude("time", "device", "ifName").diff() / pl.col("time").diff())
print(polls.select("time", "device", "ifName", rates).collect().shape)
