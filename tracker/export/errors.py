"""What can go wrong on the way out."""

from __future__ import annotations

from importlib.util import find_spec

from tracker.errors import InputError


class OutputError(InputError):
    """A result cannot be written or sent."""


def require(module: str, package: str, purpose: str) -> None:
    """Check for an optional dependency before any work is done, without importing it."""
    if find_spec(module) is None:
        raise OutputError(f"{purpose} needs the package {package}; install it with 'pip install {package}'.")
