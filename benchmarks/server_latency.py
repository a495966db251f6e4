"""Sound to socket: from a note's onset in a virtual microphone to its first frame at a viewer of `live`.

    python -m benchmarks.server_latency [server flags, such as --lookahead-ms 0]

The clock starts when the note's first sample is handed to PulseAudio, so the figure includes the player's
buffer (10 ms are asked for), which a real microphone does not have.
"""

import json
import subprocess
import sys
import threading
import time

import numpy as np

from tests.microphone import RATE, VirtualMicrophone
from tests.serving import open_socket, pcm, running_server, tone

NOTES, NOTE_S, REST_S = 30, 0.25, 0.25


def play(microphone, onsets):
    """The player runs dry between notes, so no note queues behind earlier audio."""
    command = [
        "pacat",
        "--device=mic",
        "--format=s16le",
        f"--rate={RATE}",
        "--channels=1",
        "--latency-msec=10",
    ]
    note, chance = pcm(tone(220, NOTE_S, RATE)), np.random.default_rng(0)
    with subprocess.Popen(command, env=microphone.env, stdin=subprocess.PIPE, bufsize=0) as player:
        time.sleep(1)
        for _ in range(NOTES):
            onsets.append(time.monotonic())
            player.stdin.write(note)
            time.sleep(NOTE_S + REST_S + chance.uniform(0, 0.02))


def main():
    onsets, voiced = [], []
    with (
        VirtualMicrophone() as microphone,
        running_server("--source", "microphone", *sys.argv[1:], env=microphone.env) as server,
        open_socket(server.ws("/v1/streams/live")) as viewer,
    ):
        ready = json.loads(viewer.recv(30))
        assert ready["source"]["kind"] == "microphone", ready
        player = threading.Thread(target=play, args=[microphone, onsets])
        player.start()
        while player.is_alive():
            message, now = json.loads(viewer.recv(5)), time.monotonic()
            # The frame centred on the onset is half filled: 3 dB under the note's level of -11.8 dBFS.
            if any(frame["voiced"] and frame["level"] > -14.8 for frame in message.get("frames", [])):
                voiced.append(now)
    waits_ms = [1000 * (next(arrival for arrival in voiced if arrival > onset) - onset) for onset in onsets]
    median, worst = np.percentile(waits_ms, [50, 100])
    print(
        f"delay_ms {ready['delay_ms']:.1f}; sound to socket {median:.0f} ms median, {worst:.0f} ms at worst"
    )


if __name__ == "__main__":
    main()
