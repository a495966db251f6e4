// A file. The server tracks it, as `chirptrack track` would; the browser plays it and draws its spectrogram.

import { History } from "../data/history.js";
import { Samples } from "../data/samples.js";
import { Take } from "../data/take.js";
import { request } from "./server.js";

const LONGEST_SPECTROGRAM_S = 600; // a browser decodes a file whole, at about 25 MB a minute
const SPECTROGRAM_RATE = 32000;
const FRAMES_START = /"frames":\s*\[/;

export class Recording {
  player = new Audio();
  #aborter;

  constructor(file, settings) {
    this.file = file;
    this.take = new Take("file", file.name);
    this.player.src = URL.createObjectURL(file);
    this.retune(settings);
  }

  async retune(settings) {
    this.#aborter?.abort();
    this.#aborter = new AbortController();
    const { signal } = this.#aborter;
    this.take.report("working", { code: "tracking" });
    try {
      await this.#track(settings, signal);
    } catch {
      if (!signal.aborted) this.take.report("stopped", { code: "upload_failed" });
    }
  }

  stop() {
    this.#aborter.abort();
    const url = this.player.src;
    this.player.removeAttribute("src");
    this.player.load();
    URL.revokeObjectURL(url);
  }

  async #track(settings, signal) {
    const { take } = this;
    const query = { format: "json", harmonics: true, ...settings };
    const reply = await request("v1/track", query, { method: "POST", body: this.file, signal });
    if (!reply.ok) {
      const unexplained = { code: "http", message: `The server answered with status ${reply.status}.` };
      const problem = await reply.json().catch(() => unexplained);
      if (!signal.aborted) take.report("stopped", problem);
      return;
    }
    const history = new History();
    const summary = await readTrack(reply.body, (frame) => history.push(frame));
    Object.assign(take, { history, settings: summary.settings });
    take.report("ready", caveat(history, summary));
    if (summary.duration <= LONGEST_SPECTROGRAM_S) take.samples ??= await decode(this.file);
  }
}

function caveat(history, { duration, warnings }) {
  if (history.first) return { code: "file_too_long" };
  if (warnings?.length) return { code: "file_warning", message: warnings.join(" ") };
  return duration > LONGEST_SPECTROGRAM_S ? { code: "no_spectrogram" } : null;
}

/** Parse the reply as it comes, since an hour of frames is too much JSON to hold. Returns all but them. */
async function readTrack(body, onFrame) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let [head, text] = [null, ""];
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    text += part.value;
    const start = head === null && FRAMES_START.exec(text);
    if (start)
      [head, text] = [
        text.slice(0, start.index + start[0].length),
        text.slice(start.index + start[0].length),
      ];
    // A frame holds no other object, so "}," can only come between two frames.
    const cut = head === null ? -1 : text.lastIndexOf("},");
    if (cut < 0) continue;
    for (const frame of JSON.parse(`[${text.slice(0, cut + 1)}]`)) onFrame(frame);
    text = text.slice(cut + 2);
  }
  const { frames, ...summary } = JSON.parse(head + text);
  for (const frame of frames) onFrame(frame);
  return summary;
}

/** The file's sound as mono, or null if the browser cannot decode it. */
async function decode(file) {
  const context = new OfflineAudioContext(1, 1, SPECTROGRAM_RATE);
  const audio = await file
    .arrayBuffer()
    .then((bytes) => context.decodeAudioData(bytes))
    .catch(() => null);
  if (!audio) return null;
  const channels = Array.from({ length: audio.numberOfChannels }, (_, n) => audio.getChannelData(n));
  const mixed = new Float32Array(audio.length);
  for (const channel of channels)
    for (let n = 0; n < mixed.length; n++) mixed[n] += channel[n] / channels.length;
  const samples = new Samples(audio.sampleRate, audio.length);
  const cancels = energy(mixed) < 0.01 * energy(channels[0]);
  samples.push(cancels ? channels[0] : mixed);
  return samples;
}

function energy(samples) {
  let sum = 0;
  for (let n = 0; n < samples.length; n += 7) sum += samples[n] ** 2;
  return sum;
}
