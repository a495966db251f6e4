// The newest audio that the browser has, for the spectrogram and the clipping light.

const FULL_SCALE = 32767;
const CLIPPED = 0.99 * FULL_SCALE;

/** A ring of 16-bit mono samples, addressed by their position in the stream. */
export class Samples {
  end = 0;
  #ring;

  constructor(sampleRate, capacity) {
    this.sampleRate = sampleRate;
    this.#ring = new Int16Array(capacity);
  }

  get first() {
    return Math.max(0, this.end - this.#ring.length);
  }

  get endTime() {
    return this.end / this.sampleRate;
  }

  push(block) {
    for (let n = 0; n < block.length; n++) {
      this.#ring[this.end++ % this.#ring.length] = Math.round(
        FULL_SCALE * Math.max(-1, Math.min(1, block[n])),
      );
    }
  }

  /** Fill `out` from position `start`, with silence for what is not held. */
  read(start, out) {
    out.fill(0);
    const stop = Math.min(this.end, start + out.length);
    for (let n = Math.max(this.first, start); n < stop; n++) {
      out[n - start] = this.#ring[n % this.#ring.length] / FULL_SCALE;
    }
  }

  /** Whether a sample between two times reaches full scale. */
  clips(from, to) {
    const stop = Math.min(this.end, to * this.sampleRate);
    for (let n = Math.max(this.first, Math.floor(from * this.sampleRate)); n < stop; n++) {
      if (Math.abs(this.#ring[n % this.#ring.length]) >= CLIPPED) return true;
    }
    return false;
  }
}
