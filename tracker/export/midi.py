"""Notes as a Standard MIDI File."""

from __future__ import annotations

from typing import BinaryIO

from tracker.export.notes import NoteFinder
from tracker.frames import Track
from tracker.settings import Resolved

_TICKS_PER_BEAT, _TEMPO_US = 480, 500_000  # 120 beats a minute
_TICKS_PER_S = _TICKS_PER_BEAT * 1e6 / _TEMPO_US
_LOUDEST_VELOCITY = 110


class MidiWriter:
    def __init__(self, file: BinaryIO, settings: Resolved, a4_hz: float) -> None:
        self._file, self._finder = file, NoteFinder(settings, a4_hz)

    def add(self, track: Track) -> None:
        self._finder.add(track)

    def finish(self, duration_s: float) -> None:
        import mido

        notes = [note for note in self._finder.finish() if 0 <= note.number <= 127]
        loudest_db = max((note.level_db for note in notes), default=0.0)
        events = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=_TEMPO_US)])
        now = 0
        for note in notes:
            start = max(now, round(note.start_s * _TICKS_PER_S))
            end = max(start + 1, round(note.end_s * _TICKS_PER_S))
            # Synthesisers make amplitude the square of velocity, hence 40 and not 20.
            velocity = max(1, round(_LOUDEST_VELOCITY * 10 ** ((note.level_db - loudest_db) / 40)))
            events.append(mido.Message("note_on", note=note.number, velocity=velocity, time=start - now))
            events.append(mido.Message("note_off", note=note.number, time=end - start))
            now = end
        events.append(mido.MetaMessage("end_of_track", time=max(0, round(duration_s * _TICKS_PER_S) - now)))
        mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[events]).save(file=self._file)
