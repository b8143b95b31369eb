"""Measures recall and junk on labelled sets and nulls, and what each check and constant is worth.

    selection.py AUTOGRAM [SET...]            the figures for each set
    selection.py AUTOGRAM --ablate [NAME...]  what changes with a check off, or with a constant halved or doubled

The sets are in selection.toml. Those under $DATA are skipped, and named, unless AUTOGRAM_DATASETS is set.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grading
import shift
import tomllib

ROOT = Path(__file__).resolve().parents[1]
RESCORED = "ceiling-0.05_min-hold-0.5_confidence-0.99"
COLUMNS = ["found", "missed", "relations", "paging", "junk", "paging junk", "truncated", "in nulls"]
Tuning = dict[str, Any]


@dataclass
class Case:
    name: str
    labels: dict[str, Any]
    arguments: list[str]
    run: Path
    is_null: bool = False

    def core(self, binary: Path, tuning: Tuning, mines: bool) -> list[grading.Rule]:
        """Selection needs only the evidence of the first, untuned run."""
        out = self.run.with_name("tuned") if tuning else self.run
        command = ["mine", *self.arguments] if mines else ["rescore", str(self.run)]
        environment = os.environ | ({"AUTOGRAM_TUNING": json.dumps(tuning)} if tuning else {})
        subprocess.run([binary, *command, "--out", out], cwd=ROOT, env=environment, check=True, capture_output=True)
        lines = (out / ("" if mines else RESCORED) / "report.json").read_text().splitlines()
        return [json.loads(line.rstrip(",")) for line in lines if '"status":"core"' in line]

    def grade(self, core: list[grading.Rule]) -> tuple[Counter[str], list[str]]:
        """Its figures, and the laws that it missed."""
        relations = grading.relations(core)
        if self.is_null:
            return Counter({"in nulls": len(relations)}), []
        firm = [rule for rule in core if rule["hold_rate"] >= self.labels.get("holds", 0)]
        always = [rule for rule in firm if not grading.FORMS["conditionals"](rule)]
        laws = {law: grading.implied(law, always) for law in self.labels["laws"]}
        for form in grading.FORMS:
            laws |= {f"{form} {names}": grading.has_form(form, names, firm) for names in self.labels.get(form, [])}
        missed = [law for law, is_found in laws.items() if not is_found]
        junk = [
            rule for rule in relations if any(re.search(mark, rule["rule"]) for mark in self.labels.get("junk", []))
        ]
        paging = [sum(rule.get("severity", "page") == "page" for rule in rules) for rules in (relations, junk)]
        truncated = grading.truncated(self.labels["laws"], core)
        figures = [len(laws) - len(missed), len(missed), len(relations), paging[0], len(junk), paging[1], truncated, 0]
        return Counter(dict(zip(COLUMNS, figures, strict=True))), missed


def cases(wanted: list[str], scratch: Path) -> list[Case]:
    scratch.mkdir(parents=True, exist_ok=True)
    found, data = [], os.environ.get("AUTOGRAM_DATASETS")
    for name, labels in tomllib.loads((ROOT / "benches/selection.toml").read_text()).items():
        if wanted and name not in wanted:
            continue
        if data is None and any("$DATA" in argument for argument in labels["args"]):
            print(f"skipped {name}: AUTOGRAM_DATASETS is not set")
            continue
        source, *flags = (argument.replace("$DATA", data or "") for argument in labels["args"])
        found.append(Case(name, labels, [source, *flags], scratch / name))
        if labels.get("null"):
            null = scratch / (name + (".json" if ".json" in source else ".csv"))
            shift.main(ROOT / source, null)
            found.append(Case(f"{name}, shifted", labels, [str(null), *flags], scratch / f"{name}-null", is_null=True))
    return found


def switches() -> dict[str, tuple[list[Tuning], bool]]:
    """Each check and constant, with the tunings that try it and whether those need the data again."""
    checks = sorted((ROOT / "coordinator/src/select").rglob("*.rs"))
    ids = [found for check in checks for found in re.findall(r'id: "([a-z-]+)"', check.read_text())]
    found: dict[str, tuple[list[Tuning], bool]] = {check: ([{"without": [check]}], False) for check in ids}
    source = (ROOT / "common/src/tuning.rs").read_text()
    for constant in re.finditer(r"(?m)^    (\w+) = ([\d.]+),$", source):
        name, value = constant[1], float(constant[2])
        # A share near 1 has what it lacks halved and doubled.
        values = [1 - (1 - value) * by if 0.5 < value < 1 else value * by for by in (0.5, 2)]
        found[name] = [{name: round(other, 6)} for other in values], constant.start() < source.index("// Selection.")
    return found


def row(title: str, figures: Counter[str], sign: str = "") -> str:
    cells = (f"{figures[column]:{sign}}" if figures[column] or not sign else "" for column in COLUMNS)
    return f"| {title} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("sets", nargs="*")
    parser.add_argument("--ablate", nargs="*", metavar="NAME")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen, total = cases(options.sets, options.keep or Path(scratch)), Counter[str]()
        print(f"| Set | {' | '.join(COLUMNS)} |\n|{' --- |' * (len(COLUMNS) + 1)}")
        for case in chosen:
            figures, missed = case.grade(case.core(options.binary, {}, mines=True))
            total.update(figures)
            print(row(case.name, figures), *(f"    missed {law}" for law in missed), sep="\n", flush=True)
        print(row("All", total))
        for name, (tunings, mines) in switches().items() if options.ablate is not None else ():
            for tuning in tunings if not options.ablate or name in options.ablate else ():
                change = Counter[str]()
                for case in chosen:
                    change.update(case.grade(case.core(options.binary, tuning, mines))[0])
                change.subtract(total)
                print(
                    row(f"without {name}" if "without" in tuning else f"{name} = {tuning[name]}", change, "+"),
                    flush=True,
                )


if __name__ == "__main__":
    main()
