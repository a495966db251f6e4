"""Send an audio file to the server and print each voiced frame's time, pitch and chirp rate.

python examples/send_file.py take.wav [ws://localhost:8000]
"""

import asyncio
import contextlib
import json
import sys

import soundfile
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed


async def send(socket, audio):
    with contextlib.suppress(ConnectionClosed):  # the reader prints the reason
        for block in audio.blocks(4096, dtype="float32"):
            await socket.send(block.astype("<f4").tobytes())
        await socket.send(json.dumps({"type": "end"}))


async def main(path, server="ws://localhost:8000"):
    with soundfile.SoundFile(path) as audio:
        query = f"sample_rate={audio.samplerate}&channels={audio.channels}&encoding=f32le"
        async with connect(f"{server}/v1/track?{query}") as socket:
            sending = asyncio.create_task(send(socket, audio))  # read while sending, or both sides wait
            async for text in socket:
                message = json.loads(text)
                if message["type"] == "error":
                    return message["message"]
                if message["type"] == "frames":
                    for frame in message["frames"]:
                        if frame["voiced"]:
                            print("{time:.2f} s {frequency:.2f} Hz {chirp_rate:+.1f} Hz/s".format(**frame))
            await sending


if __name__ == "__main__":
    sys.exit(asyncio.run(main(*sys.argv[1:])) if sys.argv[1:] else __doc__)
