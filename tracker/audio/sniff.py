"""What a file's first bytes say about it."""

from __future__ import annotations

HEAD_BYTES = 512

_SNDFILE_MARKS = (
    *(b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff", b"fLaC", b"OggS", b".snd", b"dns."),
    *(b"NIST_1A", b"Creative Voice", b" paf", b"fap ", b"PVF1", b"2BIT"),
)
_PLAYLIST = "is a playlist or script, and those are never followed; give the audio file itself"
_BROKEN = "is damaged, cut off before its sound, or in an encoding that cannot be decoded; export it again"
_PICTURE = "is a picture, not audio; choose a sound or video file"
_REASONS = {
    (b"#EXTM3U", b"ffconcat", b"[playlist]", b"v=0"): _PLAYLIST,
    (b"MThd",): "is a MIDI score, which holds no sound; render it to audio first",
    (b"PK\x03\x04", b"\x1f\x8b"): "is an archive or a document, not audio; unpack it first",
    (b"%PDF",): "is a PDF, not audio; choose a sound or video file",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): _PICTURE,
    (b"version https://git-lfs",): "is a Git LFS pointer, not audio; run 'git lfs pull' to fetch the file",
    (*_SNDFILE_MARKS, b"ID3", b"\x1a\x45\xdf\xa3"): _BROKEN,
}


def suits_sndfile(head: bytes) -> bool:
    """MP3 is left to FFmpeg: libsndfile stops at its guess of the length, which can be far too short."""
    return head.startswith(_SNDFILE_MARKS)


def why_not_audio(head: bytes) -> str:
    """The cause and the fix for a file that no decoder took, to follow its name in a sentence."""
    if not head:
        return "is empty; check that the recording was saved"
    for marks, reason in _REASONS.items():
        if head.removeprefix(b"\xef\xbb\xbf").startswith(marks):
            return reason
    if head[4:8] == b"ftyp":
        return "is an MP4 or M4A file whose index or sound is missing; copy or export it again"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) or all(byte >= 32 or byte in b"\t\n\r" for byte in head):
        return "is text, not audio; choose a sound or video file"
    return "is not audio in any known format; use WAV, FLAC, MP3, M4A, Ogg, WebM or the like"
