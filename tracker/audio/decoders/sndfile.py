"""WAV, AIFF, CAF, FLAC, Ogg and their kin, through libsndfile."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from typing import IO

import soundfile

from tracker.audio.decoders import UNKNOWN_SIZE, Decoder, Undecodable
from tracker.audio.pcm import Samples

# libsndfile trims a length that overruns the file, and says so only in its log.
_OVERRUN = re.compile(
    r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE
)
_ENDLESS = 1 << 62


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stop soundfile from seeking after each read, which is slow in compressed audio."""
        return False


class Sndfile(Decoder):
    def __init__(self, file: IO[bytes]) -> None:
        try:  # through a descriptor no Python runs inside the library, where Ctrl-C would be lost
            self._sound = _ForwardOnly(os.dup(file.fileno()) if isinstance(file, io.FileIO) else file)
        except soundfile.SoundFileError:
            raise Undecodable from None
        self.sample_rate, self.channels = self._sound.samplerate, self._sound.channels
        self.length = self._sound.frames if self._sound.frames < _ENDLESS else None
        self.cut_short = any(
            int(present) + 1 < int(stated) and not UNKNOWN_SIZE <= int(stated) < 1 << 32
            for stated, present in _OVERRUN.findall(self._sound.extra_info)
        )

    def blocks(self) -> Iterator[Samples]:
        count = 0
        try:
            while len(block := self._sound.read(self.block_samples, dtype="float32", always_2d=True)):
                count += len(block)
                yield block
        except soundfile.SoundFileError:
            self.cut_short = True
        self.cut_short |= count < (self.length or 0)

    def close(self) -> None:
        self._sound.close()
