"""How a command speaks and ends: a sentence on standard error and an exit status, never a traceback."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tracker.errors import InputError, SettingsError

FAILED, MISUSED, INTERRUPTED = 1, 2, 130


def say(message: str) -> None:
    print(f"chirptrack: {message}", file=sys.stderr, flush=True)


def run(command: Callable[[], object]) -> None:
    try:
        command()
    except InputError as error:
        say(str(error))
        sys.exit(MISUSED if isinstance(error, SettingsError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait if a kernel has to be compiled inside the block. Imports Numba."""
    from tracker.jit import on_first_compile

    with on_first_compile(lambda: say("Compiling for this machine; only the first run has to wait.")):
        yield
