// The canvas: lays out the panes on one time axis and draws them, but only when something changed.

import { CAPACITY } from "../data/history.js";
import { clamp, clockTime, duration, roundUp } from "../data/numbers.js";
import { ChirpLane, OrderLane, UncertaintyLane } from "./lanes.js";
import { fill, inside, rule, write } from "./paint.js";
import { readPalette } from "./palette.js";
import { PitchPane } from "./pitch-pane.js";
import { Spectrogram } from "./spectrogram.js";

const AXIS_HEIGHT = 22;
const TITLE_HEIGHT = 20;
const LONG_TICKS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800];
const CLOSE_UP_S = 1;
const HELD_FRAMES = 6;
const LARGEST_STEP = 0.1; // of the frequency, from one frame to the next
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Plot {
  #lanes = [new ChirpLane(), new OrderLane(), new UncertaintyLane()];
  #spectrogram = null;
  #drawn = [];
  #settled = false;
  #size = { width: 0, height: 0 };

  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d", { alpha: false });
    this.restyle();
    new ResizeObserver(([entry]) => {
      this.#size = entry.contentRect;
    }).observe(canvas);
  }

  restyle() {
    this.palette = readPalette();
  }

  get gutter() {
    return this.#size.width < 560 ? 46 : 84;
  }

  /** The width of the time axis, which starts at the canvas's left edge. */
  get width() {
    return this.#size.width - this.gutter;
  }

  /** Draw `{take, view, head, tuning, framing, hover}`, `seconds` after the last call. */
  render(state, seconds) {
    const { view } = state;
    const inputs = this.#inputs(state);
    if (this.width < 1 || (this.#settled && inputs.every((input, n) => input === this.#drawn[n]))) return;
    this.#drawn = inputs;
    const scene = this.#prepare(state);
    follow(scene);
    const still = view.ease(calm.matches ? Infinity : seconds);
    this.#settled = this.#draw(scene) && still;
  }

  /** All that the picture depends on. Times count in half pixels, so a slow scroll is seldom redrawn. */
  #inputs({ take, view, head, tuning, framing, hover }) {
    const times = [view.start, head.time, Math.min(take.history.lastTime, view.start + view.span)];
    const places = times.map((time) => Math.round((2 * devicePixelRatio * this.width * time) / view.span));
    const content = [take, take.settings, take.samples, take.gaps, head.running || head.index, hover];
    return [...places, ...content, view.span, tuning, framing, this.palette, this.#size, devicePixelRatio];
  }

  #prepare(state) {
    const { canvas, context, palette, width, gutter } = this;
    const { take, view } = state;
    const ratio = devicePixelRatio;
    const [across, down] = [Math.round(this.#size.width * ratio), Math.round(this.#size.height * ratio)];
    if (canvas.width !== across || canvas.height !== down)
      Object.assign(canvas, { width: across, height: down });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    Object.assign(context, {
      font: palette.font,
      textBaseline: "middle",
      lineCap: "round",
      lineJoin: "bevel",
    });
    fill(context, palette.panel, 1, 0, 0, across, down);
    const { start, span } = view;
    const x = (time) => ((time - start) / span) * width;
    const columns = columnsInView(take, view, width);
    const height = this.#size.height - AXIS_HEIGHT;
    return {
      ...state,
      history: take.history,
      context,
      palette,
      width,
      height,
      gutter,
      ratio,
      start,
      span,
      x,
      columns,
    };
  }

  #draw(scene) {
    const { context, palette, history, take, head, hover, width, height, gutter } = scene;
    const lanes = this.#lanes.slice(0, height < 300 ? 1 : undefined);
    const heights = lanes.map((lane) => Math.round(Math.max(22, lane.share * (height - 140))));
    let top = height - heights.reduce((sum, lane) => sum + lane + TITLE_HEIGHT, 0);
    const pane = new PitchPane(scene, { top: 0, height: top });
    const slotOf = (index) => (index < 0 ? -1 : history.slot(index));
    const current = slotOf(head.index);
    let complete = true;
    inside(scene, pane.box, () => {
      pane.drawGrid();
      if (take.samples && take.settings) complete = this.#drawSpectrogram(scene, pane);
      else pane.drawPartials();
      pane.drawUncertainty();
      pane.drawStrokes();
      for (const slot of [current, slotOf(hover)]) if (slot >= 0) pane.drawMarker(slot);
    });
    inside({ context, width: width + gutter }, pane.box, () => pane.drawAxis(current));
    for (const [n, lane] of lanes.entries()) {
      rule(scene, top, palette.line, 1, width + gutter);
      write(context, lane.title, 10, top + TITLE_HEIGHT / 2 + 1, palette.muted);
      lane.draw(scene, { top: top + TITLE_HEIGHT, height: heights[n] - 3 });
      top += TITLE_HEIGHT + heights[n];
    }
    drawTimeAxis(scene);
    inside(scene, { top: 0, height }, () => drawMarks(scene));
    return complete;
  }

  #drawSpectrogram(scene, pane) {
    const { samples, settings, history } = scene.take;
    const kept = this.#spectrogram;
    if (kept?.samples !== samples || kept.settings !== settings || kept.palette !== this.palette) {
      this.#spectrogram = new Spectrogram(samples, settings, this.palette);
    }
    // A live column waits until its whole window has been heard.
    const heard =
      samples.endTime - (scene.head.finite ? 0 : this.#spectrogram.window.length / 2 / samples.sampleRate);
    // Close up, one harmonic fills the pane and says nothing, so it fades.
    scene.context.globalAlpha = clamp((scene.view.high - scene.view.low) / 24, 0.25, 1);
    const complete = this.#spectrogram.draw(
      scene.context,
      scene,
      pane.yOfHz,
      Math.min(heard, history.lastTime),
    );
    scene.context.globalAlpha = 1;
    return complete;
  }
}

/** At most one frame a pixel, picked on a grid fixed in time so that scrolling does not shimmer. */
function columnsInView({ history, hopSeconds }, { start, span }, width) {
  const step = hopSeconds * Math.ceil(span / hopSeconds / Math.min(1.5 * width, 1600));
  const firstTime = Math.floor(start / step) * step;
  const slots = Array.from({ length: Math.ceil(span / step) + 2 }, (_, column) => {
    const index = history.nearest(firstTime + column * step, 0.51 * step);
    return index < 0 ? -1 : history.slot(index);
  });
  return { firstTime, step, slots };
}

function follow({ view, take, history, head, tuning, framing, columns }) {
  if (!take.settings) return;
  const wanted = (slot) => framing !== "close" || Math.abs(history.time[slot] - head.time) < CLOSE_UP_S;
  const held = columns.slots.filter((slot) => slot >= 0 && wanted(slot) && isHeld(history, slot));
  const pitches = held.map((slot) => tuning.pitch(history.frequency[slot]));
  view.follow(pitches, framing, [tuning.pitch(take.settings.fmin), tuning.pitch(take.settings.fmax)]);
}

/** Whether a frame ends a smooth run, so that stray blips do not pull the view about. */
function isHeld(history, slot) {
  const hzAt = (back) => history.frequency[history.slot(slot + CAPACITY - back)];
  for (let back = 0; back < HELD_FRAMES; back++) {
    if (!(Math.abs(hzAt(back) / hzAt(back + 1) - 1) < LARGEST_STEP)) return false;
  }
  return true;
}

function drawTimeAxis(scene) {
  const { context, palette, start, span, width, height, gutter, x } = scene;
  const least = (span * 80) / width;
  const tick = least <= 5 ? roundUp(least) : (LONG_TICKS_S.find((seconds) => seconds >= least) ?? 3600);
  const digits = Math.max(0, Math.ceil(-Math.log10(tick) - 1e-9));
  rule(scene, height, palette.line, 1, width + gutter);
  for (let n = Math.max(0, Math.ceil(start / tick)); n * tick <= start + span; n++) {
    const left = x(n * tick);
    fill(context, palette.muted, 0.09, left, 0, 1, height);
    fill(context, palette.muted, 0.6, left, height, 1, 5);
    write(context, clockTime(n * tick, digits), left + 5, height + AXIS_HEIGHT / 2 + 1, palette.muted);
  }
}

/** Gaps, the cursor and the pointer, across all the panes. */
function drawMarks({ context, palette, take, history, head, hover, height, x }) {
  for (const gap of take.gaps) {
    const [left, wide] = [x(gap.time), Math.max(2, x(gap.seconds) - x(0))];
    fill(context, palette.bad, wide > 4 ? 0.14 : 0.5, left, 0, wide, height);
    if (wide > 72) write(context, `gap, ${duration(gap.seconds)}`, left + wide - 6, 12, palette.bad, "right");
  }
  if (hover >= 0) fill(context, palette.ink, 0.4, x(history.timeAt(hover)) - 0.5, 0, 1, height);
  const cursor = head.running || head.index < 0 ? head.time : history.timeAt(head.index);
  if (!head.live) fill(context, palette.accent, 1, x(cursor) - 0.75, 0, 1.5, height);
}
