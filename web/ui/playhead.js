// The moment on show: the newest of a live take, a frozen one, or the position in a file being played.

import { clamp } from "../data/numbers.js";
import { wallSeconds } from "../data/take.js";

export class Playhead {
  running;
  #time = 0;
  #since = 0;

  /** `player` is the audio element of a file. */
  constructor(take, player) {
    this.take = take;
    this.player = player;
    this.finite = Boolean(player);
    this.running = !this.finite;
  }

  get live() {
    return this.running && !this.finite;
  }

  get first() {
    return this.take.history.firstTime;
  }

  get last() {
    return this.take.history.lastTime;
  }

  get time() {
    return this.#time;
  }

  /** The frame at the playhead, or -1 in a gap. */
  get index() {
    const { history, hopSeconds } = this.take;
    return this.live ? history.end - 1 : history.nearest(this.#time, hopSeconds);
  }

  /** Move on to the present. Called once before each picture. */
  advance() {
    if (this.live) {
      this.#time = this.take.now();
      return;
    }
    if (this.running) {
      // A file that the browser cannot play is still swept, in silence.
      const silent = this.player.error;
      this.#time = silent ? wallSeconds() - this.#since : this.player.currentTime;
      if (this.#time >= this.last || (!silent && this.player.paused)) this.#pause();
    }
    this.#time = clamp(this.#time, this.first, this.last);
  }

  toggle() {
    if (this.running) this.#pause();
    else if (this.finite) this.#play();
    else this.running = true;
  }

  /** Going anywhere in a live take freezes it; a file plays on from there. */
  seek(time) {
    this.#time = clamp(time, this.first, this.last);
    this.#since = wallSeconds() - this.#time;
    if (!this.finite) this.running = false;
    else if (this.running) this.player.currentTime = this.#time;
  }

  #pause() {
    this.running = false;
    this.player?.pause();
  }

  #play() {
    this.running = true;
    this.seek(this.#time >= this.last || this.player.ended ? this.first : this.#time);
    // A failure shows as `player.error` or `player.paused`, which `advance` reads.
    this.player.play().catch(() => undefined);
  }
}
