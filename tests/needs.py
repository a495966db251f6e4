"""What a test does when the machine lacks something."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def missing(reason):
    """Skip for want of a system package, except under CI, which must have them all."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def command(*names):
    """The path of the first of these commands that is installed."""
    for name in names:
        if path := shutil.which(name):
            return path
    return missing(f"{names[0]} is not installed")


def recording(relative_path):
    """A path in the folder of real recordings, which is kept beside the checkout and not distributed."""
    path = ROOT.parent / "shared" / relative_path
    if not path.exists():
        pytest.skip(f"the recordings are not beside the checkout: {relative_path}")
    return path
