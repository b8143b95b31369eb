"""A run, and the call that makes one."""

import html
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from . import _command
from ._command import InputError, Option
from ._tables import Data, Source, path_of, paths_of

RULE_COLUMNS = ["id", "rule", "kind", "status", "hold_rate", "lower_bound", "tolerance", "offset", "points", "reason"]


class Run:
    """What `mine` found. `Run(folder)` opens one that was kept on this machine."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.report: dict[str, Any] = json.loads((self.folder / "report.json").read_bytes())
        except (OSError, ValueError) as cause:
            raise InputError(f"{folder}: there is no run here: {cause}") from cause

    @property
    def accepted(self) -> pd.DataFrame:
        """Every accepted rule, with the reason for any that is not in the core."""
        return pd.DataFrame(self.report["invariants"], columns=RULE_COLUMNS)

    @property
    def rules(self) -> pd.DataFrame:
        """The core."""
        accepted = self.accepted
        return accepted[accepted["status"] == "core"].drop(columns="reason").reset_index(drop=True)

    @property
    def notes(self) -> list[str]:
        """What was decided about the data, and found in it."""
        return list(json.loads((self.folder / "run.json").read_bytes())["notes"])

    @property
    def review(self) -> dict[str, Any] | None:
        """What became of the rules in the file that `mine` was given as `rules`, if it was given one."""
        file = self.folder / "review.json"
        return dict(json.loads(file.read_bytes())) if file.exists() else None

    def check(
        self,
        data: Data | None = None,
        *,
        topology: Source | None = None,
        annotations: Source | None = None,
        **options: Option,
    ) -> pd.DataFrame:
        """A row for each snapshot, with the fields of `check --json`. Its `attrs["notes"]` say what was watched."""
        with tempfile.TemporaryDirectory(prefix="autogram-") as scratch:
            metadata = metadata_in(Path(scratch), topology, annotations)
            arguments = [str(self.folder), *paths_of(data, Path(scratch))]
            output = _command.run("check", arguments, {**options, **metadata, "json": True})
        verdicts = pd.DataFrame([json.loads(line) for line in output.text.split("\n") if line])
        if not verdicts.empty:
            verdicts["time"] = pd.to_datetime(verdicts["time"], utc=True, format="ISO8601")
            verdicts["incident"] = verdicts["incident"].astype("Int64")
        verdicts.attrs["notes"] = output.notes
        return verdicts

    def repair(
        self,
        data: Data | None = None,
        *,
        topology: Source | None = None,
        annotations: Source | None = None,
        **options: Option,
    ) -> pd.DataFrame:
        """A row for each snapshot and a column for each variable, with the gaps filled that the laws determine.

        Its `attrs` have the `repair` and `evaluation` of `repair --json`, and the `notes`.
        """
        if "out" in options:
            raise InputError("`repair` returns its table, and takes no `out`")
        with tempfile.TemporaryDirectory(prefix="autogram-") as scratch:
            metadata, out = metadata_in(Path(scratch), topology, annotations), Path(scratch, "repaired.parquet")
            arguments = [str(self.folder), *paths_of(data, Path(scratch))]
            output = _command.run("repair", arguments, {**options, **metadata, "out": out, "json": True})
            table = pd.read_parquet(out)
        figures = json.loads(output.text)
        table.attrs = {"repair": figures["repair"], "evaluation": figures["evaluation"], "notes": output.notes}
        return table

    def explain(self, rule: str, **options: Option) -> dict[str, Any]:
        """A rule's figures, and why it is or is not in the core. `rule` is an id, or any rule as text."""
        return dict(json.loads(_command.run("explain", [str(self.folder), rule], {**options, "json": True}).text))

    def __repr__(self) -> str:
        return f"<autogram.Run of {len(self.rules)} core rules in {self.folder}>"

    def _repr_html_(self) -> str:
        # In a frame of its own, the page's style and script cannot touch the notebook. Its links must stay in there.
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        page = html.escape(page.replace("<head>", '<head><base href="about:srcdoc">', 1))
        return f'<iframe sandbox="allow-scripts" style="width:100%;height:640px;border:0" srcdoc="{page}"></iframe>'


def metadata_in(folder: Path, topology: Source | None, annotations: Source | None) -> Mapping[str, Option]:
    given = {"topology": topology, "annotations": annotations}
    return {name: path_of(table, folder / f"{name}.parquet") for name, table in given.items() if table is not None}


def mine(
    data: Data | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    topology: Source | None = None,
    annotations: Source | None = None,
    **options: Option,
) -> Run:
    """Finds the rules that some paths, URLs or tables obey.

    `options` are the flags of `autogram mine`, such as `level=2` or `ignore_column=["note"]`. Without `out`, the
    run's files last as long as the `Run` does.
    """
    if "://" in str(out):
        raise InputError(f"{out}: `out` must be a folder on this machine")
    scratch = Path(tempfile.mkdtemp(prefix="autogram-"))
    folder = scratch / "run" if out is None else out
    try:
        metadata = metadata_in(scratch, topology, annotations)
        _command.run("mine", paths_of(data, scratch), {**options, **metadata, "out": folder})
        run = Run(folder)
    except BaseException:
        shutil.rmtree(scratch)
        raise
    # Tables stay too, since `explain` reads the data again.
    weakref.finalize(run, shutil.rmtree, scratch, ignore_errors=True)
    return run
