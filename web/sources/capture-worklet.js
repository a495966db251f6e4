// Runs on the audio thread: gathers the microphone into blocks of 20 ms for the page.

const BLOCK = Math.round(sampleRate / 50);
const SILENCE = new Float32Array(128);

class Capture extends AudioWorkletProcessor {
  block = new Float32Array(BLOCK);
  filled = 0;

  process([channels]) {
    for (const sample of channels[0] ?? SILENCE) {
      this.block[this.filled++] = sample;
      if (this.filled === BLOCK) {
        this.port.postMessage(this.block);
        this.filled = 0;
      }
    }
    return true;
  }
}

registerProcessor("capture", Capture);
