"""WebSocket /v1/track: a client's audio in, frames out.

One task reads, tracks and writes in turn. So a fast sender waits in its own socket and loses nothing.
"""

from __future__ import annotations

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal

from server import messages
from server.connection import Connection, Gone
from server.errors import Refusal
from server.hub import Publication
from server.messages import Message
from server.requests import SendQuery, check_publishable, parse_query
from tracker.audio.pcm import PcmDecoder, Samples
from tracker.frames import Track
from tracker.live.stream import Tracker

log = logging.getLogger("chirptrack")

# Work is counted in seconds of audio at the default settings, each about 3 ms of CPU.
_INLINE_WORK = 0.15
"""Up to here a push is about as cheap as handing it to a thread would be."""
_SLICE_WORK = 2.0
_SLICE_FRAMES = 200
_GATHER_BYTES = 65_536


async def serve_sender(connection: Connection) -> None:
    service = connection.service
    query, settings = parse_query(SendQuery, connection.query)
    sample_rate = messages.plain_rate(query.sample_rate)
    resolved = settings.resolve(sample_rate)
    if query.publish is not None:
        check_publishable(query.publish)
        if service.config.workers > 1 and not service.config.broker:
            raise Refusal(
                "broker_unavailable", "This server's workers need --broker to share a named stream."
            )
    with service.capacity.stream(sample_rate, resolved) as cost:
        tracker = await service.new_tracker(sample_rate, settings, cost)
        await _Sender(connection, query, tracker, cost.load).run()


class _Sender:
    def __init__(self, connection: Connection, query: SendQuery, tracker: Tracker, load: float) -> None:
        self._connection, self._service = connection, connection.service
        self._query, self._tracker = query, tracker
        self._decoder = PcmDecoder(query.encoding, query.channels)
        self._publication: Publication | None = None
        self._samples = self._frames = self._voiced_frames = 0
        hop_s, rate = tracker.settings.hop_ms / 1000, tracker.sample_rate
        slice_samples = max(1, int(min(_SLICE_WORK / load, _SLICE_FRAMES * hop_s, 10.0) * rate))
        self._slice_bytes = slice_samples * self._decoder.frame_bytes
        # Even one sample may complete a frame, so a costly frame rules out the event loop altogether.
        cheap = tracker.settings.method == "fast" and load * hop_s <= _INLINE_WORK
        self._inline_samples = _INLINE_WORK / load * rate if cheap else 0

    async def run(self) -> None:
        name = self._query.publish
        naming = {} if name is None else {"name": name, "source": {"kind": "client", "label": name}}
        tracker = self._tracker
        ready = messages.ready(tracker.settings, tracker.sample_rate, tracker.delay_ms, **naming)
        async with self._publishing(name, ready):
            await self._connection.send(ready.text)
            ended = False
            while not ended:
                audio, ended = await self._gather()
                for start in range(0, len(audio), self._slice_bytes):
                    await self._track(self._decoder.decode(audio[start : start + self._slice_bytes]))
            await self._reply(await self._flush())
        await self._connection.send(self._done("end").text)

    @asynccontextmanager
    async def _publishing(self, name: str | None, ready: Message) -> AsyncIterator[None]:
        if name is None:
            yield
            return
        publication = Publication(name, ready, self._connection.interrupt)
        await self._service.hub.claim(publication)
        self._publication = publication
        log.info("Stream %r began.", name)
        reason: Literal["end", "disconnected"] = "disconnected"
        try:
            yield
            reason = "end"
        except Gone:
            await self._flush()  # for the viewers
            raise
        finally:
            log.info("Stream %r ended after %d frames.", name, self._frames)
            cut_off = self._connection.wire.stopping and reason != "end"
            await self._service.hub.release(publication, None if cut_off else self._done(reason))

    async def _gather(self) -> tuple[bytes, bool]:
        """All the audio that has arrived, so that a busy server catches up, and whether `end` came."""
        parts: list[bytes] = []
        size = 0
        while not parts or (size < _GATHER_BYTES and self._connection.wire.has_data):
            received = await self._connection.receive()
            if received == "end":
                return b"".join(parts), True
            if isinstance(received, bytes):
                parts.append(received)
                size += len(received)
        return b"".join(parts), False

    async def _track(self, samples: Samples) -> None:
        if self._query.channels == 1:
            samples = samples.ravel()  # spares the tracker an average
        if len(samples) <= self._inline_samples:
            track = self._tracker.push(samples)
        else:
            track = await self._service.tracking.run(lambda: self._tracker.push(samples))
        self._samples += len(samples)
        self._service.metrics.audio_seconds.inc(len(samples) / self._tracker.sample_rate)
        await self._reply(self._share(track))

    async def _flush(self) -> Message | None:
        return self._share(await self._service.tracking.run(self._tracker.flush))

    def _share(self, track: Track) -> Message | None:
        if not len(track):
            return None
        self._frames += len(track)
        self._voiced_frames += track.voiced.tolist().count(True)
        self._service.metrics.frames.inc(len(track))
        message = messages.frames(track, self._tracker.settings.hop_ms)
        if self._publication:
            self._service.hub.publish(self._publication, message)
        return message

    async def _reply(self, message: Message | None) -> None:
        try:
            if message and self._query.echo:
                await self._connection.send(message.text)
        except Gone:
            if not self._publication or self._connection.wire.stopping:
                raise  # otherwise viewers still get the audio that was sent before the close

    def _done(self, reason: Literal["end", "disconnected"]) -> Message:
        return messages.done(
            reason,
            total_frames=self._frames,
            voiced_frames=self._voiced_frames,
            samples=self._samples,
            duration=self._samples / self._tracker.sample_rate,
            leftover_bytes=self._decoder.pending_bytes,
        )
