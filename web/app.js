// Joins the parts: a source fills a take, and each animation frame shows it.

import { Tuning } from "./data/notes.js";
import { clamp } from "./data/numbers.js";
import { Plot } from "./plot/plot.js";
import { View } from "./plot/view.js";
import { setToken } from "./sources/server.js";
import { byId } from "./ui/dom.js";
import { Gestures } from "./ui/gestures.js";
import { Picker } from "./ui/picker.js";
import { Playhead } from "./ui/playhead.js";
import { preferences, remember } from "./ui/preferences.js";
import { Readout } from "./ui/readout.js";
import { analysisSettings, bindSettings, showSettings } from "./ui/settings.js";
import { Status } from "./ui/status.js";
import { showTooltip } from "./ui/tooltip.js";
import { bindTransport, showTransport } from "./ui/transport.js";

const PANELS_EVERY_MS = 80; // digits that change faster cannot be read
const LONGEST_FITTED_S = 30;

/** What is on show: `take`, `head`, `view`, `tuning`, `framing`, and `hover`, the frame under the pointer. */
export const state = { hover: -1 };
const plot = new Plot(byId("plot"));
const gestures = new Gestures(plot, state);
const readout = new Readout();
const picker = new Picker(adopt);
const status = new Status(act);
let [drawnAt, panelsAt, fitted] = [0, 0, false];

function adopt({ take, player }) {
  Object.assign(state, { take, head: new Playhead(take, player), view: new View(preferences.span) });
  fitted = !player;
  readout.clear();
  status.reset();
}

function act(action) {
  if (action === "reset") {
    remember({ preset: "default", fmin: null, fmax: null });
    retune();
  } else if (action === "retry" || action === "start") {
    picker.reopen();
  } else {
    picker.choose(action);
  }
}

function retune() {
  picker.source.retune?.(analysisSettings());
}

function restyle() {
  document.documentElement.dataset.theme = preferences.theme;
  state.tuning = new Tuning({ ...preferences, transpose: Number(preferences.transpose) });
  state.framing = preferences.framing;
  state.view?.reframe();
  readout.clear();
  plot.restyle();
}

/** A file opens whole, or on its first half minute. */
function fitFile({ take, view }) {
  if (fitted || !take.history.end) return;
  view.zoom(clamp(take.history.lastTime / 0.97, 0, LONGEST_FITTED_S), 0);
  fitted = true;
}

function showPanels() {
  picker.show();
  status.show(picker.source, state.head);
  readout.show(state);
  showSettings(picker.source);
  showTransport(state);
}

function paint(now) {
  requestAnimationFrame(paint);
  const { take, head, view } = state;
  const { pointer } = gestures;
  fitFile(state);
  head.advance();
  view.track(head);
  const reach = Math.max(take.hopSeconds, view.span / plot.width);
  state.hover = pointer ? take.history.nearest(gestures.timeAt(pointer.x), reach) : -1;
  plot.render(state, (now - drawnAt) / 1000);
  showTooltip(state, pointer);
  drawnAt = now;
  if (now - panelsAt < PANELS_EVERY_MS) return;
  panelsAt = now;
  showPanels();
}

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  event.target.reset();
  picker.reopen();
};
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle);
bindSettings(retune, restyle);
bindTransport(state);
restyle();
await picker.start();
requestAnimationFrame(paint);
