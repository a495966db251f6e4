"""MP3, M4A, AAC, WebM and the sound of a video, through PyAV's copy of FFmpeg."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO

import av
import numpy as np

from tracker.audio.decoders import Decoder, Undecodable
from tracker.audio.pcm import Samples

# Only containers that hold their own media. Playlists and scripts (hls, dash, concat, sdp and the like)
# are left out, and no protocol is allowed, so a file can never lead FFmpeg to another file or address.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,ircam,loas,matroska,mlp,mov,mp3,mpc,"
    "mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma"
)
_PLAIN_MEDIA = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}


class Ffmpeg(Decoder):
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._container = av.open(file, "r", container_options=_PLAIN_MEDIA, metadata_errors="ignore")
        except (av.FFmpegError, OSError):
            raise Undecodable from None
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        if not self._container.streams.audio:
            raise Undecodable("has no sound track; choose a file with audio in it")
        self._stream = stream = self._container.streams.audio[0]
        self._frames = self._decode()
        first = next(self._frames, None) if stream.codec_context else None
        if first is None:
            raise Undecodable
        self._first = first
        self.sample_rate, self.channels = first.sample_rate, first.layout.nb_channels
        if stream.duration and stream.time_base:
            self.length = round(stream.duration * stream.time_base * self.sample_rate)

    def _decode(self) -> Iterator[av.AudioFrame]:
        try:
            for packet in self._container.demux(self._stream):
                try:
                    yield from self._stream.decode(packet)
                except av.FFmpegError:
                    self.damaged = True
        except av.FFmpegError:
            self.cut_short = True

    def blocks(self) -> Iterator[Samples]:
        from itertools import chain

        resampler = av.AudioResampler("flt", self._first.layout, self.sample_rate, self.block_samples)
        for frame in chain([self._first], self._frames, [None]):
            for packed in resampler.resample(frame):
                yield np.asarray(packed.to_ndarray(), np.float32).reshape(-1, self.channels)

    def close(self) -> None:
        self._container.close()
