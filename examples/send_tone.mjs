// Send a tone that rises from 220 Hz at 110 Hz/s, and print each voiced frame. It needs no library:
// paste it into the console of the server's page, or run it (Node 20 needs --experimental-websocket):
//   node examples/send_tone.mjs [ws://localhost:8000]
const server = globalThis.process?.argv[2] ?? "ws://localhost:8000";
const rate = 16000;
const socket = new WebSocket(`${server}/v1/track?sample_rate=${rate}&encoding=f32le`);

socket.onopen = () => {
  const samples = Float32Array.from({ length: rate }, (_, n) => {
    const t = n / rate;
    return 0.5 * Math.sin(2 * Math.PI * (220 * t + (110 * t * t) / 2));
  });
  socket.send(samples);
  socket.send(JSON.stringify({ type: "end" }));
};

socket.onmessage = (event) => {
  const message = JSON.parse(event.data);
  if (message.type === "error") console.error(message.message);
  if (message.type !== "frames") return;
  for (const { voiced, time, frequency, chirp_rate } of message.frames) {
    if (voiced) console.log(`${time.toFixed(2)} s ${frequency.toFixed(2)} Hz ${chirp_rate.toFixed(1)} Hz/s`);
  }
};

socket.onerror = () => console.error(`The connection to ${server} failed.`);
