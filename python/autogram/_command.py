"""Runs the command, and turns its failures into exceptions."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from importlib import metadata
from typing import TypeAlias

Scalar: TypeAlias = str | int | float | os.PathLike[str]
Option: TypeAlias = Scalar | bool | Iterable[Scalar] | None

BAD_INPUT = 2
# On PyPI, `autogram` is another project.
DISTRIBUTION = "autogram-telemetry"


class AutogramError(Exception):
    """The command failed. The text is its message."""


class InputError(AutogramError, ValueError):
    """The data, the grammar or an option is at fault."""


@dataclass
class Output:
    text: str
    notes: list[str]


def program() -> str:
    """The one that $AUTOGRAM_BINARY names, or else the one that was installed with this package."""
    if named := os.environ.get("AUTOGRAM_BINARY"):
        return named
    try:
        files = [str(file.locate()) for file in metadata.files(DISTRIBUTION) or [] if file.name == "autogram"]
    except metadata.PackageNotFoundError:
        files = []
    # Of a launcher and the binary that it starts, the binary is the larger.
    found = max(filter(os.path.isfile, files), key=os.path.getsize, default=shutil.which("autogram"))
    if found is None:
        raise AutogramError("the autogram command is not installed; install the wheel, or set AUTOGRAM_BINARY")
    return found


def flags(options: Mapping[str, Option]) -> Iterator[str]:
    """`min_hold=0.9` is `--min-hold=0.9`, `True` is the bare flag, and a list or a set repeats it."""
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            yield flag
        elif value is not None and value is not False:
            values = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            values = sorted(values, key=str) if isinstance(values, Set) else values
            yield from (f"{flag}={os.fspath(each) if isinstance(each, os.PathLike) else each}" for each in values)


def run(command: str, arguments: Sequence[str], options: Mapping[str, Option]) -> Output:
    """A violation that `check` finds is a result, and no failure."""
    line = [program(), command, *flags(options), "--", *arguments]
    plain = os.environ | {"NO_COLOR": "1", "CLICOLOR_FORCE": "0", "AUTOGRAM_LOG_FORMAT": "text"}
    done = subprocess.run(line, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", env=plain)
    if done.returncode in (0, 1):
        return Output(done.stdout, done.stderr.splitlines())
    message = ("\n" + done.stderr).partition("\nerror: ")[2].partition("\n\nUsage:")[0].strip()
    failure = InputError if done.returncode == BAD_INPUT else AutogramError
    raise failure(message or f"autogram ended with status {done.returncode}: {done.stderr.strip()}")
