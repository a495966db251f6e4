"""Send the microphone to the server and print each voiced frame, until Ctrl+C.

python examples/send_microphone.py [ws://localhost:8000] [NAME to publish it under]
"""

import contextlib
import json
import sys
import threading
from urllib.parse import urlencode

import sounddevice
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect


def show(socket):
    with contextlib.suppress(ConnectionClosed):
        for text in socket:
            message = json.loads(text)
            if message["type"] == "error":
                print(message["message"], file=sys.stderr)
            if message["type"] == "frames":
                for frame in message["frames"]:
                    if frame["voiced"]:
                        print("{time:.2f} s {frequency:.2f} Hz {chirp_rate:+.1f} Hz/s".format(**frame))
                sys.stdout.flush()


def main(server="ws://localhost:8000", name=None):
    with sounddevice.InputStream(channels=1, dtype="int16", latency="low") as microphone:
        rate = int(microphone.samplerate)  # the device's own: many refuse any other
        query = urlencode({"sample_rate": rate} | ({"publish": name} if name else {}))
        with connect(f"{server}/v1/track?{query}") as socket:
            reader = threading.Thread(target=show, args=[socket])
            reader.start()
            with contextlib.suppress(KeyboardInterrupt, ConnectionClosed):
                while True:
                    block, overflowed = microphone.read(rate // 50)
                    if overflowed:
                        print("Some audio was lost.", file=sys.stderr)
                    socket.send(block.astype("<i2").tobytes())
            with contextlib.suppress(ConnectionClosed):
                socket.send(json.dumps({"type": "end"}))
            reader.join()
            return socket.close_code != 1000


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
