// Choosing what to listen to.

import { Demo } from "../sources/demo.js";
import { listMicrophones, Microphone } from "../sources/microphone.js";
import { Recording } from "../sources/recording.js";
import { request } from "../sources/server.js";
import { SERVER_STREAM, Watch } from "../sources/watch.js";
import { byId, setAttribute, setOptions } from "./dom.js";
import { preferences, remember } from "./preferences.js";
import { analysisSettings } from "./settings.js";

const KINDS = ["server", "microphone", "file", "demo"];
const LIST_EVERY_MS = 3000;

export class Picker {
  /** Has a `take` and `stop()`; also `retune(settings)` if the audio is ours, and `player` for a file. */
  source = null;
  #kind;
  #file;
  #guessing = false;
  #listedIn;
  #streams = [];
  #microphones = [];

  /** `onSource` is called with each new source. */
  constructor(onSource) {
    this.onSource = onSource;
    for (const kind of KINDS) byId(`source-${kind}`).onclick = () => this.choose(kind);
    for (const [id, kind] of Object.entries({ stream: "server", device: "microphone" })) {
      byId(id).onchange = ({ target }) => {
        remember({ [id]: target.value });
        this.#open(kind);
      };
    }
    this.#bindFiles();
    navigator.mediaDevices?.addEventListener("devicechange", () => {
      if (["microphone_lost", "microphone_missing"].includes(this.source.take.problem?.code)) this.reopen();
    });
    setInterval(() => this.#list(), LIST_EVERY_MS);
  }

  /** Open what the address asks for, or else what was open last time. */
  async start() {
    const query = new URLSearchParams(location.search);
    if (query.has("stream")) remember({ source: "server", stream: query.get("stream") });
    else if (query.has("source")) remember({ source: query.get("source") });
    const unasked =
      preferences.source === "microphone" && !query.has("source") && !(await microphoneAllowed());
    this.#open(unasked ? "server" : preferences.source, !query.has("stream"));
  }

  choose(kind) {
    if (kind === "file") {
      byId("file").click();
    } else if (kind !== this.#kind || this.source.take.state === "stopped") {
      remember({ source: kind });
      this.#open(kind);
    }
  }

  reopen() {
    this.#open(this.#kind, this.#guessing);
  }

  show() {
    const { take } = this.source;
    if (take.settings) this.#guessing = false;
    if (this.#guessing && take.state === "waiting") this.#fallBack();
    if (this.source.take.state !== this.#listedIn) this.#list();
    for (const kind of KINDS) setAttribute(`source-${kind}`, "aria-pressed", kind === this.#kind);
    const names = new Set([SERVER_STREAM, ...this.#streams, preferences.stream]);
    const streams = [...names].map((name) => [name, name === SERVER_STREAM ? "Server's own source" : name]);
    setOptions(byId("stream"), streams, preferences.stream);
    setOptions(byId("device"), this.#microphones, this.source.deviceId ?? "");
    byId("stream").hidden = this.#kind !== "server";
    byId("device").hidden = this.#kind !== "microphone" || this.#microphones.length === 0;
  }

  /** With `guessing`, nobody asked for this stream today, so its absence leads on to something that moves. */
  #open(kind, guessing = false) {
    this.source?.stop();
    this.#kind = kind;
    this.#listedIn = null;
    this.#guessing = guessing && kind === "server";
    this.source = {
      server: () => new Watch(preferences.stream),
      microphone: () => new Microphone(preferences.device, analysisSettings()),
      file: () => new Recording(this.#file, analysisSettings()),
      demo: () => new Demo(analysisSettings()),
    }[kind]();
    this.onSource(this.source);
  }

  #fallBack() {
    const next = preferences.stream === SERVER_STREAM ? "demo" : "server";
    remember({ stream: SERVER_STREAM });
    this.#open(next, true);
  }

  async #list() {
    const { state } = this.source?.take ?? {};
    this.#listedIn = state;
    if (document.hidden) return;
    if (this.#kind === "microphone") {
      const devices = await listMicrophones();
      this.#microphones = devices.map((device, n) => [
        device.deviceId,
        device.label || `Microphone ${n + 1}`,
      ]);
    } else if (this.#kind === "server" && (state === "live" || state === "waiting")) {
      const listing = await request("v1/streams")
        .then((reply) => reply.json())
        .catch(() => null);
      this.#streams = listing?.streams?.map((stream) => stream.name) ?? this.#streams;
    }
  }

  #bindFiles() {
    const take = (file) => {
      if (!file) return;
      this.#file = file;
      this.#open("file");
      byId("plot").focus({ preventScroll: true, focusVisible: false });
    };
    byId("file").onchange = ({ target }) => {
      take(target.files[0]);
      target.value = "";
    };
    const hovering = (event, over) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      byId("drop").hidden = !over;
    };
    addEventListener("dragover", (event) => hovering(event, true));
    addEventListener("dragleave", (event) => hovering(event, Boolean(event.relatedTarget)));
    addEventListener("drop", (event) => {
      hovering(event, false);
      take(event.dataTransfer.files[0]);
    });
  }
}

/** A page that has just loaded should not be the one to ask. */
async function microphoneAllowed() {
  const permission = await navigator.permissions?.query({ name: "microphone" }).catch(() => null);
  return permission?.state === "granted";
}
