"""The names of the export formats and of their files."""

from __future__ import annotations

from enum import StrEnum
from pathlib import PurePath


class Format(StrEnum):
    csv = "csv"
    jsonl = "jsonl"
    pitchtier = "pitchtier"
    midi = "midi"
    summary = "summary"

    @property
    def suffix(self) -> str:
        return {"pitchtier": ".PitchTier", "midi": ".mid", "summary": ".summary.csv"}.get(self, f".{self}")

    @property
    def is_table(self) -> bool:
        """Whether the rows of several recordings can share a file."""
        return self not in (Format.pitchtier, Format.midi)

    @staticmethod
    def of(path: PurePath) -> Format | None:
        """The format that a file's name suggests."""
        name = path.name.lower()
        return next((format for suffix, format in _SUFFIXES.items() if name.endswith(suffix)), None)


_SUFFIXES = {format.suffix.lower(): format for format in reversed(Format)} | {
    ".ndjson": Format.jsonl,
    ".json": Format.jsonl,
    ".midi": Format.midi,
}
