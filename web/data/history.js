// The newest frames of a stream, in typed rings of fixed size.

export const CAPACITY = 2 ** 19; // 87 minutes at a hop of 10 ms
export const MAX_HARMONICS = 16;
const FLOOR_DB = -127.5; // a harmonic's amplitude is kept in a byte, in half decibels above this
const MEASURES = ["frequency", "confidence", "chirp_rate", "omega0", "beta0", "frequency_std", "level"];

/** Frames are numbered from `first` to before `end`; `slot(index)` is a frame's place in every column. */
export class History {
  end = 0;
  hasHarmonics = false;
  time = new Float64Array(CAPACITY);
  voiced = new Uint8Array(CAPACITY);
  order = new Uint8Array(CAPACITY);
  #harmonics = new Uint8Array(CAPACITY * MAX_HARMONICS);

  constructor() {
    for (const name of MEASURES) this[name] = new Float32Array(CAPACITY);
  }

  get first() {
    return Math.max(0, this.end - CAPACITY);
  }

  get firstTime() {
    return this.end ? this.timeAt(this.first) : 0;
  }

  get lastTime() {
    return this.end ? this.timeAt(this.end - 1) : 0;
  }

  slot(index) {
    return index % CAPACITY;
  }

  timeAt(index) {
    return this.time[this.slot(index)];
  }

  /** Add a frame of the protocol, moved by `offset` seconds. Times must rise: a repeat is ignored. */
  push(frame, offset = 0) {
    const time = frame.time + offset;
    if (this.end && time <= this.lastTime) return;
    const slot = this.slot(this.end++);
    this.time[slot] = time;
    this.voiced[slot] = frame.voiced;
    this.order[slot] = frame.order;
    for (const name of MEASURES) this[name][slot] = frame[name] ?? Number.NaN;
    this.hasHarmonics ||= Boolean(frame.harmonics);
    for (let l = 0; l < MAX_HARMONICS; l++) {
      const decibels = 20 * Math.log10(frame.harmonics?.[l] ?? 0);
      this.#harmonics[slot * MAX_HARMONICS + l] = Math.min(255, Math.max(0, 2 * (decibels - FLOOR_DB) + 0.5));
    }
  }

  /** The amplitude of harmonic `l` (1 is the fundamental), dBFS. */
  harmonicDb(slot, l) {
    return this.#harmonics[slot * MAX_HARMONICS + l - 1] / 2 + FLOOR_DB;
  }

  /** The amplitudes of a frame's harmonics, dBFS; none if the stream does not carry them. */
  harmonicsDb(slot) {
    const length = this.hasHarmonics ? Math.min(this.order[slot], MAX_HARMONICS) : 0;
    return Array.from({ length }, (_, l) => this.harmonicDb(slot, l + 1));
  }

  /** The index of the first frame at or after `time`; `end` if there is none. */
  search(time) {
    let [low, high] = [this.first, this.end];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.timeAt(middle) < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The index of the frame closest to `time`, or -1 if none is within `tolerance` seconds. */
  nearest(time, tolerance) {
    const after = this.search(time);
    const ahead = after < this.end ? this.timeAt(after) - time : Infinity;
    const behind = after > this.first ? time - this.timeAt(after - 1) : Infinity;
    if (Math.min(ahead, behind) > tolerance) return -1;
    return ahead <= behind ? after : after - 1;
  }

  /** One frame as an object, with NaN for what was not estimated. */
  frame(index) {
    const slot = this.slot(index);
    const frame = { time: this.time[slot], voiced: this.voiced[slot] === 1, order: this.order[slot] };
    for (const name of MEASURES) frame[name] = this[name][slot];
    return frame;
  }
}
