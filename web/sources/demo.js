// The demo: a voice synthesised in the page and tracked by the server like any microphone.

import { Take, wallSeconds } from "../data/take.js";
import { Uplink } from "./uplink.js";
import { SAMPLE_RATE, Voice } from "./voice.js";

const BLOCK_S = 0.02;
const HEAD_START_S = 2.5; // sung at once, so that the plot opens with something in it

export class Demo {
  take = new Take("demo", "Demo");
  #voice = new Voice();
  #uplink;
  #timer;
  #sungUntil = -Infinity;

  constructor(settings) {
    this.#uplink = new Uplink(this.take, SAMPLE_RATE, settings);
    this.#timer = setInterval(() => this.#catchUp(), (1000 * BLOCK_S) / 2);
  }

  retune(settings) {
    this.#uplink.retune(settings);
  }

  stop() {
    clearInterval(this.#timer);
    this.#uplink.stop();
  }

  #catchUp() {
    if (!this.#uplink.ready && !this.take.samples.end) return;
    const now = wallSeconds();
    // Timers are starved in a hidden tab; the singer waits rather than rush through all that time.
    this.#sungUntil = Math.max(this.#sungUntil, now - HEAD_START_S);
    for (; this.#sungUntil + BLOCK_S <= now; this.#sungUntil += BLOCK_S) {
      this.#uplink.push(this.#voice.sing(BLOCK_S * SAMPLE_RATE));
    }
  }
}
