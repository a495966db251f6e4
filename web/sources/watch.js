// A stream that someone else feeds: the server's own source, or one that a client publishes.

import { Take, wallSeconds } from "../data/take.js";
import { Link, request } from "./server.js";

export const SERVER_STREAM = "live";
const PROBE_MS = 5000;
const LAGS_KEPT = 250;

export class Watch {
  #link;
  #timer;
  #offset = 0; // the take's time minus the stream's
  #resumed = false; // whether the next frames are the first after a `ready`
  #heardAt = 0;
  #delay = 0;
  #roundTrip = 0;
  #lags = [];

  constructor(name) {
    this.name = name;
    this.take = new Take("client", name);
    const path = `v1/streams/${encodeURIComponent(name)}`;
    this.#link = new Link(this.take, path, { wait: true }, (message) => this.#receive(message));
    this.#timer = setInterval(() => this.#probe(), PROBE_MS);
  }

  stop() {
    clearInterval(this.#timer);
    this.#link.close();
  }

  #receive(message) {
    const { take } = this;
    if (message.type === "frames") this.#addFrames(message.frames);
    else if (message.type === "ready") this.#begin(message);
    else if (message.type === "gap") this.#noteGap(message);
    else if (message.type === "done") take.report("waiting", { code: "stream_ended" });
    else if (message.type === "open")
      take.report("waiting", { code: this.name === SERVER_STREAM ? "no_source" : "no_publisher" });
  }

  #begin({ source, delay_ms: delayMs }) {
    Object.assign(this.take, { kind: source.kind, label: source.label, note: source.note });
    this.#delay = delayMs / 1000;
    this.#resumed = true;
    this.#lags = [];
    this.#probe();
  }

  #noteGap({ time, duration, reason, message }) {
    if (duration === null) {
      this.#resumed = true;
      this.take.report("waiting", { code: reason, message });
    } else if (!this.#resumed) {
      this.take.addGap(time + this.#offset, duration, message);
    }
  }

  #addFrames(frames) {
    const { take } = this;
    const now = wallSeconds();
    if (this.#resumed && take.history.end) this.#bridge(frames[0].time, now - this.#heardAt);
    if (this.#resumed) take.report("live");
    this.#resumed = false;
    this.#heardAt = now;
    take.addFrames(frames, this.#offset);
    // The audio's clock is not ours, so add up the parts: the tracker, the network, and any queueing,
    // which shows as arriving later than the promptest recent frames did.
    this.#lags = [...this.#lags.slice(1 - LAGS_KEPT), now - frames.at(-1).time];
    take.addLatency(this.#delay + this.#roundTrip / 2 + this.#lags.at(-1) - Math.min(...this.#lags));
  }

  /** Keep the stream's own clock if it ran on through the break; if it started anew, carry ours on. */
  #bridge(time, silence) {
    const { take } = this;
    const expected = take.history.lastTime + Math.max(silence, take.hopSeconds);
    const carriedOn =
      time + this.#offset > take.history.lastTime && Math.abs(time + this.#offset - expected) < 2;
    if (!carriedOn) this.#offset = expected - time;
    take.addGapUntil(time + this.#offset, "The stream was interrupted.");
  }

  /** Time a round trip. This also finds a connection that died without closing, as when Wi-Fi drops. */
  async #probe() {
    if (!this.#link.ready) return;
    const sentAt = wallSeconds();
    try {
      await (await request("healthz", {}, { signal: AbortSignal.timeout(PROBE_MS) })).text();
      this.#roundTrip = Math.min(wallSeconds() - sentAt, 2 * this.#roundTrip || Infinity);
    } catch {
      if (this.#link.ready && this.#heardAt < sentAt + 1) this.#link.retry({ code: "server_lost" });
    }
  }
}
