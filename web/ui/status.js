// The state of the source, and a plain message whenever the user has something to do.

import { CAPACITY } from "../data/history.js";
import { duration, fixed, significant } from "../data/numbers.js";
import { wallSeconds } from "../data/take.js";
import { hasToken } from "../sources/server.js";
import { byId, setAttribute, setText } from "./dom.js";

const STATES = {
  connecting: "Connecting",
  live: "Live",
  reconnecting: "Reconnecting",
  waiting: "Waiting",
  working: "Tracking",
  ready: "Tracked",
  stopped: "Stopped",
};
const ACTIONS = {
  retry: "Try again",
  microphone: "Use my microphone",
  demo: "Play the demo",
  reset: "Reset the range",
  file: "Choose a file",
  start: "Start",
};
const LOST = [
  "The server is not answering",
  "Check that it is still running. This page reconnects by itself.",
];
const PATIENCE_S = 0.6; // most waits are over before a message would help
const QUIET_S = 4;

/** For each problem's code: a title, what to do (after the server's own message, if any), and a button. */
const PROBLEMS = {
  insecure: [
    "The microphone needs a secure address",
    "Browsers offer it only over HTTPS or on localhost. Open this page at localhost, through an SSH tunnel if need be, or serve it over HTTPS.",
    "demo",
  ],
  microphone_asked: ["Waiting for the microphone", "Choose Allow when the browser asks."],
  microphone_denied: [
    "The microphone is blocked",
    "Allow it in the site settings beside the address bar and in your system's privacy settings, then try again.",
    "retry",
  ],
  microphone_missing: ["No microphone was found", "Plug one in, then try again.", "retry"],
  microphone_busy: [
    "The microphone would not open",
    "Close any program that is using it, or pick another device.",
    "retry",
  ],
  microphone_lost: ["The microphone was disconnected", "Plug it back in, or pick another device.", "retry"],
  microphone_held: [
    "The microphone is ready",
    "The browser wants a click before it passes on any sound.",
    "start",
  ],
  server_lost: LOST,
  socket_refused: [
    "The server refuses the live connection",
    "Let WebSockets through any proxy in between, and add this page's address to the server's allowed origins.",
  ],
  too_slow: [
    "The server is not keeping up",
    "The network or the server is too slow for live audio. This page reconnects by itself.",
  ],
  no_source: [
    "The server has no source of its own",
    "Pick another source, or restart the server with --source.",
    "microphone",
  ],
  no_publisher: ["Nobody is publishing this stream", "It appears here as soon as somebody does."],
  stream_ended: ["The stream has ended", "It carries on here if it is published again."],
  device_lost: ["The server lost its microphone", "It carries on when the device is plugged back in."],
  bad_settings: ["These settings cannot be used", "", "reset"],
  too_costly: ["These settings cannot be used", "", "reset"],
  bad_audio: ["This audio cannot be read", "", "file"],
  too_large: ["The file is too large for this server", "", "file"],
  too_long: ["The file is too long for this server", "", "file"],
  upload_failed: [
    "The file did not reach the server",
    "Check that the server is running and that the file is within its upload limit.",
    "retry",
  ],
  file_warning: ["The file was read with a warning", ""],
  file_too_long: [
    "Only the end of this file is shown",
    `The page holds ${CAPACITY.toLocaleString("en")} frames. Use chirptrack track for the whole file.`,
  ],
  no_spectrogram: [
    "No spectrogram for a file this long",
    "Over ten minutes, the fitted harmonics are drawn in its place.",
  ],
  unplayable: [
    "This browser cannot play the file",
    "It was tracked all the same, and the cursor runs in silence. WAV, FLAC and MP3 play everywhere.",
  ],
};

function problemOf({ take, needsClick, player }) {
  if (take.problem) return take.problem;
  if (needsClick) return { code: "microphone_held" };
  return take.state === "ready" && player.error ? { code: "unplayable" } : null;
}

function explain({ code, message }, state) {
  if (code === "shutting_down") return LOST;
  if (code === "unauthorized") {
    const title = hasToken() ? "That token was not accepted" : "This server needs a token";
    return [title, "Enter the token that the server was started with. It is kept until this tab closes."];
  }
  const general =
    state === "stopped"
      ? ["The server refused", "", "retry"]
      : ["The stream is interrupted", "It carries on by itself."];
  const [title, advice, action] = PROBLEMS[code] ?? general;
  return [title, [message, advice].filter(Boolean).join(" "), action];
}

export class Status {
  #code = null;
  #since = 0;
  #dismissed = null;

  /** `act` is called with a key of ACTIONS when the message's button is pressed. */
  constructor(act) {
    for (const id of ["notice-action", "invitation"]) byId(id).onclick = () => act(byId(id).dataset.action);
    byId("notice-close").onclick = () => {
      this.#dismissed = this.#code;
    };
  }

  reset() {
    this.#code = null;
  }

  show(source, head) {
    const { take } = source;
    const stalled = take.state === "live" && take.history.end > 0 && !take.flowing;
    setText("state", stalled ? "No audio" : STATES[take.state]);
    setAttribute("state", "data-state", stalled ? "waiting" : take.state);
    byId("latency").hidden = !take.flowing || Number.isNaN(take.latencyMs);
    setText("latency-ms", `${source.retune ? "" : "≈"}${fixed(take.latencyMs)}`);
    showGaps(take);
    showCaption(take, head);
    this.#showProblem(problemOf(source), take.state);
  }

  #showProblem(problem, state) {
    const code = problem?.code ?? null;
    if (!this.#code) this.#since = wallSeconds();
    if (code !== this.#code) this.#dismissed = null;
    this.#code = code;
    const due = state === "stopped" || wallSeconds() - this.#since > PATIENCE_S;
    const hidden = !code || !due || code === this.#dismissed;
    const asks = !hidden && code === "unauthorized";
    const newlyAsks = asks && byId("token-form").hidden;
    byId("notice").hidden = hidden;
    byId("token-form").hidden = !asks;
    if (newlyAsks) byId("token").focus();
    if (hidden) return;
    const [title, text, action] = explain(problem, state);
    setText("notice-title", title);
    setText("notice-text", text);
    setText("notice-action", ACTIONS[action] ?? "");
    setAttribute("notice-action", "data-action", action ?? "");
    setAttribute("notice", "data-state", state);
    byId("notice-action").hidden = !action;
    byId("notice-close").hidden = asks;
  }
}

function showGaps({ gaps, lost }) {
  byId("gaps").hidden = lost.count === 0;
  if (lost.count === 0) return;
  setText("gaps", `${lost.count} ${lost.count === 1 ? "gap" : "gaps"}, ${duration(lost.seconds)}`);
  setAttribute("gaps", "title", gaps.at(-1).reason);
}

/** What is being heard. A demo always says that it is one. */
function showCaption(take, head) {
  const demo = take.kind === "demo";
  byId("demo-badge").hidden = !demo;
  byId("invitation").hidden = !demo;
  setText("source-label", take.label);
  setText(
    "source-note",
    take.note ?? (head.live && take.flowing && isQuiet(take) ? quietHint(take.settings) : ""),
  );
}

function isQuiet({ history }) {
  const from = history.search(history.lastTime - QUIET_S);
  for (let index = from; index < history.end; index++) if (history.voiced[history.slot(index)]) return false;
  return history.lastTime - history.firstTime > 1;
}

const quietHint = ({ fmin, fmax }) =>
  `Listening for a pitch from ${significant(fmin, 4)} to ${significant(fmax, 5)} Hz`;
