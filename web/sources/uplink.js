// Audio made in the browser, sent to /v1/track. The take's clock runs on through any lost connection.

import { Samples } from "../data/samples.js";
import { wallSeconds } from "../data/take.js";
import { Link } from "./server.js";

const SAMPLES_KEPT = 2 ** 23; // about three minutes at 48 kHz
const MOST_BEHIND_S = 3;

export class Uplink {
  #link;
  #origin = 0; // the take's time at this connection's first sample
  #readyAt = 0;
  #delay = 0;
  #pushedAt = 0;
  #expected = true; // whether the next `ready` is one that we asked for

  constructor(take, sampleRate, settings) {
    this.take = take;
    take.samples = new Samples(sampleRate, SAMPLES_KEPT);
    this.retune(settings);
  }

  get ready() {
    return this.#link.ready;
  }

  retune(settings) {
    this.#expected = !this.#link || this.ready;
    this.#link?.close();
    this.take.report("connecting");
    const query = {
      sample_rate: this.take.samples.sampleRate,
      encoding: "f32le",
      harmonics: true,
      ...settings,
    };
    this.#link = new Link(this.take, "v1/track", query, (message) => this.#receive(message));
  }

  /** Take a Float32Array of mono samples. */
  push(block) {
    const { samples, history } = this.take;
    samples.push(block);
    this.#pushedAt = wallSeconds();
    if (!this.ready) return;
    // Late frames are of no use live, and unsent audio must not pile up: start again from now.
    const behind = Math.min(samples.endTime - history.lastTime, this.#pushedAt - this.#readyAt);
    if (behind > MOST_BEHIND_S + this.#delay) this.#link.retry({ code: "too_slow" });
    else this.#link.send(block);
  }

  stop() {
    this.#link.close();
  }

  #receive(message) {
    const { take } = this;
    if (message.type === "ready") {
      this.#origin = take.samples.endTime;
      this.#readyAt = wallSeconds();
      this.#delay = message.delay_ms / 1000 + take.hopSeconds;
      if (!this.#expected && take.history.end) take.addGapUntil(this.#origin, "The connection was lost.");
      this.#expected = false;
    } else if (message.type === "frames") {
      take.addFrames(message.frames, this.#origin);
      const middle = this.#origin + (message.frames[0].time + message.frames.at(-1).time) / 2;
      take.addLatency(take.samples.endTime - middle + wallSeconds() - this.#pushedAt);
    }
  }
}
