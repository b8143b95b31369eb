"""Finds the laws in network telemetry. Each call runs the `autogram` command, which this package holds."""

from ._command import AutogramError, InputError
from ._run import Run, mine

__all__ = ["AutogramError", "InputError", "Run", "mine"]
