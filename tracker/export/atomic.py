"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_unfinished: set[Path] = set()


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only if the block ends well. Makes missing folders."""
    if path.exists() and not path.is_file():  # a device or a named pipe must not be replaced
        with path.open("wb") as file:
            yield file
        return
    path = Path(os.path.realpath(path))  # write through a link, as a shell would
    draft = path.with_name(f".chirptrack-{os.urandom(6).hex()}.part")
    _unfinished.add(draft)
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
        _unfinished.discard(draft)


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_unfinished):
        with suppress(OSError):
            draft.unlink()
