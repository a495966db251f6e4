// The state of the source, and a plain message whenever the user has something to do.

import { duration, fixed, significant } from "../data/numbers.js";
import { wallSeconds } from "../data/take.js";
import { byId, setAttribute, setText } from "./dom.js";
import { ACTIONS, explain } from "./problems.js";

const STATES = {
  connecting: "Connecting",
  live: "Live",
  reconnecting: "Reconnecting",
  waiting: "Waiting",
  working: "Tracking",
  ready: "Tracked",
  stopped: "Stopped",
};
const PATIENCE_S = 1; // most waits are over before a message would help
const QUIET_S = 4;

function problemOf({ take, needsClick, player }) {
  if (take.problem) return take.problem;
  if (needsClick) return { code: "microphone_held" };
  return take.state === "ready" && player.error ? { code: "unplayable" } : null;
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
    const measured = take.flowing && !Number.isNaN(take.latencyMs);
    byId("latency").hidden = !measured;
    setText("latency-ms", measured ? `${source.retune ? "" : "≈"}${fixed(take.latencyMs)}` : "");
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
  setText("source-label", demo ? "A synthesised voice" : take.label);
  const hint = head.live && take.flowing && isQuiet(take) ? quietHint(take.settings) : "";
  setText("source-note", take.note ? `Server: ${take.note}` : hint);
}

function isQuiet({ history }) {
  const from = history.search(history.lastTime - QUIET_S);
  for (let index = from; index < history.end; index++) if (history.voiced[history.slot(index)]) return false;
  return history.lastTime - history.firstTime > 1;
}

const quietHint = ({ fmin, fmax }) =>
  `Listening for a pitch from ${significant(fmin, 4)} to ${significant(fmax, 5)} Hz`;
