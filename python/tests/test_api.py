import gc
import tempfile
import unittest
from pathlib import Path

import autogram
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

LAW = "total == multicast + unicast"


def packets():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.integers(100, 900, (80, 2)), columns=["unicast", "multicast"])
    return frame.assign(total=frame.sum(axis="columns")).set_index(pd.date_range("2026-03-21", periods=80, freq="min"))


def laws(run):
    return list(run.rules[run.rules["kind"] == "equality"]["rule"])


class Api(unittest.TestCase):
    def test_each_kind_of_table_and_a_file_give_the_law(self):
        frame = packets()
        flat = frame.rename_axis("time").reset_index()
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(file := Path(folder, "-data.csv"))
            for data in [frame, pl.from_pandas(flat), pa.table(flat), file, [frame[:40], frame[40:]], flat[::2]]:
                self.assertEqual(laws(autogram.mine(data)), [LAW])

    def test_awkward_tables_give_the_law_and_keep_their_times(self):
        frame = packets()
        flat = frame.rename_axis("time").reset_index()
        polars = pl.from_pandas(flat)
        tables = [
            polars.lazy(),
            polars.with_columns(site=pl.lit("ams").cast(pl.Categorical), role=pl.lit("a").cast(pl.Enum(["a", "b"]))),
            frame.set_axis(frame.index.map(lambda time: int(time.timestamp()))),
            flat.set_index("time", drop=False),
        ]
        for data in tables:
            run = autogram.mine(data)
            self.assertEqual((laws(run), run.check(data)["time"].iloc[0]), ([LAW], frame.index[0].tz_localize("UTC")))
        self.assertEqual(laws(autogram.mine(frame.assign(note=[1, "a"] * 40), ignore_column="note")), [LAW])
        self.assertEqual(laws(autogram.mine(frame, ignore_column={"total", "other"})), [])

    def test_repair_returns_the_table_with_its_gap_filled(self):
        frame = packets().astype(float)
        holed = frame.assign(unicast=frame["unicast"].mask(frame.index.minute == 30))
        whole = autogram.mine(frame).repair(holed, evaluate=True)
        self.assertEqual(whole["unicast"].tolist(), frame["unicast"].tolist())
        self.assertEqual(whole["time"].tolist(), frame.index.tz_localize("UTC").tolist())
        self.assertEqual(whole.attrs["repair"]["filled"], 1)
        self.assertLess(whole.attrs["evaluation"]["laws"]["p90"], 1e-9)

    def test_labels_and_a_topology_may_be_tables(self):
        ends = [(f"r{n}", "east", f"r{(n + 1) % 5}", "west") for n in range(5)]
        random, rows = np.random.default_rng(2), []
        for time in pd.date_range("2026-03-21", periods=60, freq="min"):
            for near, near_port, far, far_port in ends:
                there, back = random.integers(100, 900, 2)
                rows += [(time, near, near_port, there, back), (time, far, far_port, back, there)]
        ports = pl.from_pandas(pd.DataFrame(rows, columns=["time", "device", "port", "sent", "received"]))
        run = autogram.mine(ports, topology=pd.DataFrame(ends, columns=["device", "port", "peer", "peer_port"]))
        self.assertEqual(laws(run), ["by cable: received == far(sent)"])

    def test_mining_and_checking_take_a_rules_file(self):
        frame = packets()
        with tempfile.TemporaryDirectory() as folder:
            rules = Path(folder, "rules.yaml")
            rules.write_text("format: 1\nrules:\n  - rule: unicast <= 950\n")
            run = autogram.mine(frame, rules=rules)
            self.assertEqual((run.review["rules"][0]["status"], run.review["new"][0]["rule"]), ("holds", LAW))
            frame.iloc[5, 0], frame.iloc[9, 2] = 2000, 1
            self.assertEqual(list(np.flatnonzero(~run.check(frame, rules=rules)["ok"])), [5])

    def test_a_run_checks_explains_and_shows_itself(self):
        frame = packets()
        run = autogram.mine(frame, min_hold=0.6, no_propose=False)
        frame.iloc[10:13, 2] *= 2
        verdicts = run.check(frame)
        self.assertEqual(list(verdicts[~verdicts["ok"]]["time"]), list(frame.index[10:13].tz_localize("UTC")))
        self.assertEqual(set(verdicts["incident"].dropna()), {1})
        self.assertEqual([run.explain(rule)["status"] for rule in [LAW, "total ~= unicast"]], ["core", "rejected"])
        self.assertIn("&lt;h1&gt;1 rule relates", run._repr_html_())

    def test_files_last_only_where_they_were_asked_for(self):
        with tempfile.TemporaryDirectory() as out:
            passing = autogram.mine(packets()).folder
            autogram.mine(packets(), out=out)
            gc.collect()
            self.assertEqual((passing.exists(), laws(autogram.Run(out))), (False, [LAW]))

    def test_errors_are_exceptions_with_the_commands_words(self):
        with self.assertRaisesRegex(autogram.InputError, "too few snapshots"):
            autogram.mine(packets()[:5])
        with self.assertRaisesRegex(autogram.InputError, "^unexpected argument '--levle'"):
            autogram.mine(packets(), levle=2)
        with self.assertRaisesRegex(TypeError, "not dict"):
            autogram.mine({"a": [1]})
