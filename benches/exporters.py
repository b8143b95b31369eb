#!/usr/bin/env python3
"""Writes a simulated dump of five exporters, each with its own measures on three instances.

A third of the measures are idle, half of the rest are counters, and every 25th is the sum of the five before it.
"""

import argparse
from itertools import product
from string import ascii_lowercase

import numpy as np
import pyarrow as pa
import pyarrow.parquet

EXPORTERS, INSTANCES, SNAPSHOTS, STEP, START = 5, 3, 300, 15, 1_772_323_200
LAW_EVERY, TERMS = 25, 5


def exporter(rng: np.random.Generator, measures: int) -> list[tuple[bool, np.ndarray]]:
    """For each measure, whether it is a counter, and each instance's levels or increments."""
    load = np.exp(np.cumsum(rng.normal(0, 0.05, (INSTANCES, SNAPSHOTS)), axis=1))
    made: list[tuple[bool, np.ndarray]] = []
    for place in range(measures):
        is_counter, within = place // LAW_EVERY % 2 == 0, place % LAW_EVERY
        if within == TERMS:
            values = np.sum([part for _, part in made[-TERMS:]], axis=0)
        elif within > TERMS and rng.random() < 0.45:
            values = np.zeros_like(load)
        else:
            values = np.round(10 ** rng.uniform(1, 7) * load ** rng.random() * rng.lognormal(0, 0.3, load.shape))
        made.append((is_counter, values))
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", type=int)
    parser.add_argument("out", help="a Parquet file")
    args = parser.parse_args()
    rng, words = np.random.default_rng(0), ("".join(word) + "o" for word in product(ascii_lowercase, repeat=3))
    columns = {"time": START + STEP * np.arange(SNAPSHOTS)}
    for job in ascii_lowercase[:EXPORTERS]:
        for is_counter, values in exporter(rng, args.measures // EXPORTERS):
            name = f"{job}x_{next(words)}{'_total' * is_counter}"
            for instance, series in enumerate(np.cumsum(values, axis=1) if is_counter else values):
                columns[f'{name}{{instance="{job}{instance}:9100"}}'] = series
    pyarrow.parquet.write_table(pa.table(columns), args.out)


if __name__ == "__main__":
    main()
