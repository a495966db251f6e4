"""Named streams between processes, through Redis.

A name is a key with a short lease, renewed by the process that holds its publisher. Messages travel by
pub/sub, already encoded, to the processes that have viewers. Pub/sub loses messages silently, so each
carries the count of frames before it. Viewers in the publisher's own process never depend on Redis, and
`live` never leaves its process.
"""

from __future__ import annotations

import asyncio
import json
import logging
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.client import PubSub
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from server import messages
from server.errors import Refusal, shown
from server.hub import PROCESS, Hub, Publication, Stream, name_taken
from server.messages import Message
from server.requests import LIVE
from server.viewer import Viewer

log = logging.getLogger("chirptrack")

_LEASE_MS = 3000
_TICK_SECONDS = 0.5
_TIMEOUT_SECONDS = 1.5
_TICKS_UNTIL_LOST = 3  # after Redis restarts, publishers need a tick to take their names again
_MOST_UNSENT = 4096
_FAILURES = (RedisError, OSError)

_HOLD = """local held = redis.call('GET', KEYS[1])
if held and held ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


@dataclass
class _Mirror:
    """How far a stream from another process has come."""

    frames: int | None = None
    changes: int = 0
    missed_ticks: int = 0
    lost_at: float | None = None
    told_of_outage: bool = False


def connect(url: str) -> Redis:
    """A client that has opened nothing yet. Raises ValueError for a malformed address."""
    pool = BlockingConnectionPool.from_url(
        url,
        decode_responses=True,
        max_connections=32,
        timeout=_TIMEOUT_SECONDS,
        socket_timeout=_TIMEOUT_SECONDS,
        socket_connect_timeout=_TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    )
    pool.make_connection()  # type: ignore[no-untyped-call]  # rejects unknown options in the address
    return Redis.from_pool(pool)


class RedisHub(Hub):
    def __init__(self, url: str, idle_seconds: float) -> None:
        super().__init__()
        self._redis = connect(url)
        self._idle_seconds = idle_seconds
        # Channels, unlike keys, are shared by all of a Redis server's databases.
        database = self._redis.connection_pool.connection_kwargs.get("db", 0)
        self._prefix = f"chirptrack:{database}:stream:"
        self._heartbeat = f"chirptrack:{database}:process:{PROCESS}"
        self._mirrors: dict[str, _Mirror] = {}
        self._pubsub: PubSub | None = None
        self._unsent: deque[tuple[Any, ...]] = deque(maxlen=_MOST_UNSENT)
        self._has_unsent = asyncio.Event()
        self._writing = asyncio.Lock()  # keeps messages, renewals and releases in order

    async def run(self) -> None:
        try:
            await asyncio.gather(self._keep_sending(), self._keep_listening(), self._keep_ticking())
        finally:
            with suppress(*_FAILURES):
                await self._redis.aclose()

    # Publishing

    async def claim(self, publication: Publication) -> None:
        name = publication.name
        if name == LIVE or name in self.publications:
            return await super().claim(publication)
        try:
            held = await self._redis.set(self._prefix + name, _lease(publication), nx=True, px=_LEASE_MS)
        except _FAILURES:
            raise _unavailable() from None
        if not held:
            raise name_taken(name)
        await super().claim(publication)
        if name in self._mirrors:
            self._mirrors[name].lost_at = None
        self._queue(publication, publication.ready)

    def publish(self, publication: Publication, message: Message) -> None:
        if publication.name != LIVE:
            self._queue(publication, message)
        super().publish(publication, message)

    async def release(self, publication: Publication, done: Message | None) -> None:
        await super().release(publication, done)
        if publication.name != LIVE:
            self._queue(publication, done or Message("lost", ""))
            self._unsent.append(("EVAL", _RELEASE, 1, self._prefix + publication.name, _lease(publication)))
            if self.connected:
                await self._send()  # so that the name is free by the time its publisher reads `done`

    def _queue(self, publication: Publication, message: Message) -> None:
        kind, text, *extent = message
        head = json.dumps([publication.id, publication.frames, kind, *extent])
        self._unsent.append(("PUBLISH", self._prefix + publication.name, f"{head}\n{text}"))
        self._has_unsent.set()

    async def _keep_sending(self) -> None:
        while True:
            await self._has_unsent.wait()
            self._has_unsent.clear()
            if not await self._send():
                await asyncio.sleep(_TICK_SECONDS)

    async def _send(self) -> bool:
        async with self._writing:
            commands = list(self._unsent)
            self._unsent.clear()
            try:
                await self._execute(commands)
            except _FAILURES:
                return False  # viewers learn of the loss from the frame counts
            return True

    async def _execute(self, commands: list[tuple[Any, ...]]) -> list[Any]:
        pipeline = self._redis.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        return await pipeline.execute()

    async def _renew(self) -> None:
        async with self._writing:
            held = [publication for name, publication in self.publications.items() if name != LIVE]
            renewals = [("EVAL", _HOLD, 1, self._prefix + p.name, _lease(p), _LEASE_MS) for p in held]
            _, *kept = await self._execute([("PUBLISH", self._heartbeat, ""), *renewals])
        for publication, still_held in zip(held, kept, strict=True):
            if not still_held and self.publications.get(publication.name) is publication:
                publication.evict(name_taken(publication.name))

    # Watching

    async def _find_elsewhere(self, name: str, viewer: Viewer) -> bool:
        if name == LIVE:
            return False
        try:
            await self._subscribe([name])
            return await self._look_up([name]) or self.streams[name].publisher is not None
        except _FAILURES:
            if viewer.waits:
                return False
            raise _unavailable() from None

    async def _subscribe(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._mirrors]
        self._mirrors.update({name: _Mirror() for name in new})
        if new and self._pubsub:
            await self._pubsub.subscribe(*(self._prefix + name for name in new))

    async def _look_up(self, names: list[str]) -> bool:
        """Bring these streams into line with their leases, and tell whether any has one."""
        mirrors = [(self._mirrors[name], self._mirrors[name].changes) for name in names]
        leases: list[Any] = await self._redis.mget([self._prefix + name for name in names]) if names else []
        for name, lease, (mirror, changes) in zip(names, leases, mirrors, strict=True):
            stream = self.streams.get(name)
            if lease and stream and name not in self.publications and mirror.changes == changes:
                publisher, _, ready = lease.partition("\n")
                mirror.missed_ticks = 0
                if publisher != stream.publisher and not publisher.startswith(PROCESS):
                    _begin(stream, mirror, publisher, Message("ready", ready), frames=None)
        return any(leases)

    async def _keep_listening(self) -> None:
        while True:
            with suppress(*_FAILURES):
                async with self._redis.pubsub() as pubsub:
                    await pubsub.subscribe(self._heartbeat)
                    self._pubsub = pubsub
                    await pubsub.subscribe(self._heartbeat, *(self._prefix + name for name in self._mirrors))
                    while item := await pubsub.get_message(
                        timeout=_LEASE_MS / 1000
                    ):  # else not even heartbeats
                        if item["type"] == "message" and item["channel"] != self._heartbeat:
                            self._receive(item["channel"].removeprefix(self._prefix), item["data"])
            self._pubsub = None
            await asyncio.sleep(_TICK_SECONDS / 2)

    def _receive(self, name: str, envelope: str) -> None:
        head, _, text = envelope.partition("\n")
        publisher, frames_before, kind, *extent = json.loads(head)
        stream, mirror = self.streams.get(name), self._mirrors.get(name)
        if not stream or not mirror or name in self.publications or publisher.startswith(PROCESS):
            return
        message = Message(kind, text, *extent)
        if kind == "ready" and publisher != stream.publisher:
            _begin(stream, mirror, publisher, message, frames=0)
        if kind == "ready" or publisher != stream.publisher:
            return
        if mirror.frames is not None and (lost := frames_before - mirror.frames):
            duration = message.start - stream.time if message.frames else None
            stream.deliver(messages.gap("broker_lost", stream.time, duration, lost))
        mirror.frames, mirror.told_of_outage = frames_before + message.frames, False
        if message.frames:
            stream.deliver(message)
        else:
            _end(stream, mirror, message if kind == "done" else None)

    # Keeping watch

    async def _keep_ticking(self) -> None:
        while True:
            try:
                await self._renew()
                await self._check_mirrors()
            except _FAILURES as error:
                self._report_outage(error)
            else:
                if not self.connected:
                    log.info("Connected to the broker.")
                self.connected = True
            await asyncio.sleep(_TICK_SECONDS)

    async def _check_mirrors(self) -> None:
        if unwatched := [name for name in self._mirrors if name not in self.streams]:
            for name in unwatched:
                del self._mirrors[name]
            if self._pubsub:
                await self._pubsub.unsubscribe(*(self._prefix + name for name in unwatched))
        await self._look_up(list(self._mirrors))
        for name, stream, mirror in self._mirrored():
            mirror.missed_ticks += 1
            if stream.publisher and mirror.missed_ticks > _TICKS_UNTIL_LOST:
                _end(stream, mirror, None)
            if mirror.lost_at and time.monotonic() - mirror.lost_at > self._idle_seconds:
                mirror.lost_at = None
                for viewer in stream.viewers:
                    if not viewer.waits:
                        viewer.refuse(
                            Refusal("stream_lost", f"The publisher of {shown(name)} did not return.")
                        )

    def _report_outage(self, error: Exception) -> None:
        if self.connected is not False:
            log.warning("Named streams stay in this process until the broker is back: %s", error)
        self.connected = False
        for _, stream, mirror in self._mirrored():
            if stream.publisher and not mirror.told_of_outage:
                mirror.told_of_outage = True
                stream.deliver(messages.gap("broker_lost", stream.time))

    def _mirrored(self) -> list[tuple[str, Stream, _Mirror]]:
        names = [name for name in self._mirrors if name in self.streams and name not in self.publications]
        return [(name, self.streams[name], self._mirrors[name]) for name in names]

    async def _readies(self) -> dict[str, str]:
        readies = {}
        with suppress(*_FAILURES):
            keys = [key async for key in self._redis.scan_iter(f"{self._prefix}*", count=1000)]
            leases: list[Any] = await self._redis.mget(keys) if keys else []
            for key, lease in zip(keys, leases, strict=True):
                if lease:
                    readies[key.removeprefix(self._prefix)] = lease.partition("\n")[2]
        return readies | await super()._readies()


def _begin(stream: Stream, mirror: _Mirror, publisher: str, ready: Message, frames: int | None) -> None:
    mirror.frames, mirror.missed_ticks, mirror.lost_at, mirror.told_of_outage = frames, 0, None, False
    mirror.changes += 1
    stream.begin(publisher, ready)


def _end(stream: Stream, mirror: _Mirror, done: Message | None) -> None:
    mirror.lost_at = None if done else time.monotonic()
    mirror.changes += 1
    stream.end(done)


def _lease(publication: Publication) -> str:
    return f"{publication.id}\n{publication.ready.text}"


def _unavailable() -> Refusal:
    return Refusal(
        "broker_unavailable", "Named streams need the broker, which is unreachable; try again soon."
    )
