// The browser's microphone.

import { Take } from "../data/take.js";
import { Uplink } from "./uplink.js";

// Each of these bends or gates a steady tone.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const FAILURES = {
  NotAllowedError: "microphone_denied",
  SecurityError: "microphone_denied",
  NotFoundError: "microphone_missing",
};

export async function listMicrophones() {
  const devices = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
  return devices.filter((device) => device.kind === "audioinput" && device.deviceId);
}

/** The chosen device, or the default one if that has gone. */
async function openDevice(deviceId) {
  const open = (choice) => navigator.mediaDevices.getUserMedia({ audio: { ...UNPROCESSED, ...choice } });
  try {
    return await open(deviceId ? { deviceId: { exact: deviceId } } : {});
  } catch (error) {
    if (deviceId && ["OverconstrainedError", "NotFoundError"].includes(error.name)) return open({});
    throw error;
  }
}

export class Microphone {
  take = new Take("microphone", "Microphone");
  deviceId = "";
  #settings;
  #context;
  #stream;
  #uplink;
  #stopped = false;

  constructor(deviceId, settings) {
    this.#settings = settings;
    if (!navigator.mediaDevices) {
      this.take.report("stopped", { code: "insecure" });
      return;
    }
    this.take.report("waiting", { code: "microphone_asked" });
    this.#start(deviceId).catch((error) => this.#fail(FAILURES[error.name] ?? "microphone_busy"));
  }

  /** Whether the browser holds the audio back until the user clicks, as it may after a reload. */
  get needsClick() {
    return Boolean(this.#uplink) && this.#context.state === "suspended";
  }

  retune(settings) {
    this.#settings = settings;
    if (!this.#stopped) this.#uplink?.retune(settings);
  }

  stop() {
    this.#stopped = true;
    this.#uplink?.stop();
    for (const track of this.#stream?.getTracks() ?? []) track.stop();
    if (this.#context?.state !== "closed") this.#context?.close();
  }

  async #start(deviceId) {
    // Made at once, while the click that led here still counts, and at the device's own rate.
    const context = new AudioContext({ latencyHint: "interactive" });
    this.#context = context;
    this.#stream = await openDevice(deviceId);
    if (!this.#stopped) await context.audioWorklet.addModule(new URL("capture-worklet.js", import.meta.url));
    if (this.#stopped) {
      this.stop();
      return;
    }
    const [track] = this.#stream.getAudioTracks();
    track.onended = () => this.#fail("microphone_lost");
    this.deviceId = track.getSettings().deviceId;
    this.take.label = track.label || "Microphone";
    this.#uplink = new Uplink(this.take, context.sampleRate, this.#settings);
    const capture = new AudioWorkletNode(context, "capture", {
      channelCount: 1,
      channelCountMode: "explicit",
    });
    capture.port.onmessage = (event) => this.#uplink.push(event.data);
    // The worklet's output is silent; some browsers run only nodes that lead to the speakers.
    context.createMediaStreamSource(this.#stream).connect(capture).connect(context.destination);
    context.resume().catch(() => this.stop());
  }

  #fail(code) {
    this.stop();
    this.take.report("stopped", { code });
  }
}
