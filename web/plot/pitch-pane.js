// The main pane: the note grid, and one stroke a frame whose slope is that frame's chirp rate.

import { isBlackKey, pitchClass, SEMITONES } from "../data/notes.js";
import { clamp, signed, significant } from "../data/numbers.js";
import { curve, fill, rule, stroke, write } from "./paint.js";
import { GLIDE_SHADES } from "./palette.js";

const KEY_WIDTH = 10;
const LABEL_HEIGHT = 12;
const SURE = 0.8; // the confidence below which a stroke is drawn faint
const PARTIAL_SHADES = 6;

export class PitchPane {
  constructor(scene, box) {
    const { view, tuning } = scene;
    this.scene = scene;
    this.box = box;
    this.semitone = box.height / (view.high - view.low);
    this.y = (pitch) => box.top + (view.high - pitch) * this.semitone;
    this.yOfHz = (hz) => this.y(tuning.pitch(hz));
    const lowest = Math.floor(view.low);
    this.notes = Array.from({ length: Math.ceil(view.high) - lowest + 1 }, (_, n) => lowest + n);
  }

  /** A band for each black key, as on a piano roll; close up, a line at each true pitch. */
  drawGrid() {
    const { scene, semitone } = this;
    const { context, palette, width } = scene;
    for (const note of this.notes) {
      if (isBlackKey(note) && semitone > 4)
        fill(context, palette.band, 1, 0, this.y(note + 0.5), width, semitone);
      if (pitchClass(note) === 0 || semitone > 40) rule(scene, this.y(note), palette.muted, 0.3);
      for (const cents of this.#centMarks()) rule(scene, this.y(note + cents / 100), palette.muted, 0.1);
    }
  }

  #centMarks() {
    return this.semitone > 64 ? [-25, 25] : [];
  }

  /** Without audio there is no spectrogram, so show the overtones of the fitted model in its place. */
  drawPartials() {
    const { context, palette, columns, history, x } = this.scene;
    const paths = Array.from({ length: PARTIAL_SHADES }, () => new Path2D());
    const previous = [];
    for (const slot of columns.slots) {
      const levels = slot < 0 ? [] : history.harmonicsDb(slot);
      const peak = Math.max(...levels);
      previous.length = Math.min(previous.length, levels.length);
      for (let l = 2; l <= levels.length; l++) {
        const point = [x(history.time[slot]), this.yOfHz(l * history.frequency[slot])];
        const [from, path] = [
          previous[l - 1],
          paths[Math.ceil((1 + (levels[l - 1] - peak) / 42) * PARTIAL_SHADES) - 1],
        ];
        previous[l - 1] = point;
        if (!path || !from || point[1] < this.box.top - 8 || Math.abs(point[1] - from[1]) > 2 * this.semitone)
          continue;
        path.moveTo(...from);
        path.lineTo(...point);
      }
    }
    for (const [shade, path] of paths.entries())
      stroke(context, path, palette.haze, 3, (shade + 1) / (PARTIAL_SHADES + 1));
  }

  /** Two standard deviations either side of the trace. */
  drawUncertainty() {
    const { context, palette, history } = this.scene;
    const edge = (sign) => (slot) => {
      const spread = (2 * SEMITONES * history.frequency_std[slot]) / history.frequency[slot];
      return this.yOfHz(history.frequency[slot]) + sign * spread * this.semitone;
    };
    context.fillStyle = palette.accent;
    context.globalAlpha = 0.35;
    context.fill(curve(this.scene, edge(-1), edge(1)).area);
    context.globalAlpha = 1;
  }

  drawStrokes() {
    const { context, palette, columns, history, take, x } = this.scene;
    const apart = x(columns.step) - x(0) > 5;
    const reach = Math.min((apart ? 0.33 : 0.5) * columns.step, 2 * take.hopSeconds);
    const fullColour = 2 * (take.settings?.max_glide || 7); // semitones a second
    const [sure, doubtful] = [0, 1].map(() => palette.glides.map(() => new Path2D()));
    for (const slot of columns.slots) {
      if (slot < 0 || !history.voiced[slot]) continue;
      const lean = clamp(this.#glide(slot) / fullColour, -1, 1);
      const paths = history.confidence[slot] >= SURE ? sure : doubtful;
      this.#addStroke(paths[Math.round(((lean + 1) * (GLIDE_SHADES - 1)) / 2)], slot, reach);
    }
    for (const [shade, colour] of palette.glides.entries()) {
      stroke(context, doubtful[shade], colour, 2, 0.5);
      stroke(context, sure[shade], colour, 2.5);
    }
  }

  /** Ring one frame, and lengthen its stroke into a tangent. */
  drawMarker(slot) {
    const { context, palette, history, x } = this.scene;
    if (!history.voiced[slot]) return;
    const [tangent, dot] = [new Path2D(), new Path2D()];
    this.#addStroke(tangent, slot, 26 / Math.hypot(x(1) - x(0), this.#glide(slot) * this.semitone));
    stroke(context, tangent, palette.accent, 1.5);
    dot.arc(x(history.time[slot]), this.yOfHz(history.frequency[slot]), 4.5, 0, 2 * Math.PI);
    context.fillStyle = palette.accent;
    context.fill(dot);
    stroke(context, dot, palette.panel, 1.5);
  }

  /** Semitones a second. */
  #glide(slot) {
    const { history } = this.scene;
    return (SEMITONES * history.chirp_rate[slot]) / history.frequency[slot] || 0;
  }

  #addStroke(path, slot, reach) {
    const { history, x } = this.scene;
    const [time, y] = [history.time[slot], this.yOfHz(history.frequency[slot])];
    const rise = this.#glide(slot) * reach * this.semitone;
    path.moveTo(x(time - reach), y + rise);
    path.lineTo(x(time + reach), y - rise);
  }

  /** The keyboard, note names and frequencies beside the pane, with the note at `slot` lit. */
  drawAxis(slot) {
    const { context, palette, tuning, history, width, gutter } = this.scene;
    const lit = slot >= 0 && history.voiced[slot] ? tuning.note(history.frequency[slot]).number : null;
    const fits = (y) => y > this.box.top + 6 && y < this.box.top + this.box.height - 6;
    const seam = this.semitone > 6 ? 1 : 0;
    fill(context, palette.line, 1, width, this.box.top, KEY_WIDTH + 1, this.box.height);
    for (const note of this.notes) {
      const [y, colour] = [this.y(note), note === lit ? palette.accent : palette.muted];
      const key = note === lit ? palette.accent : palette[isBlackKey(note) ? "black-key" : "white-key"];
      fill(context, key, 1, width + 1, this.y(note + 0.5) + seam / 2, KEY_WIDTH - 1, this.semitone - seam);
      for (const cents of this.#centMarks()) {
        const markY = this.y(note + cents / 100);
        if (fits(markY)) write(context, `${signed(cents)}¢`, width + KEY_WIDTH + 6, markY, palette.muted);
      }
      const crowded = lit !== null && Math.abs(note - lit) * this.semitone < LABEL_HEIGHT;
      if (!fits(y) || (note !== lit && (crowded || !this.#isLabelled(note)))) continue;
      const ink = note !== lit && pitchClass(note) === 0 ? palette.ink : colour;
      write(context, tuning.spell(note).label, width + KEY_WIDTH + 6, y, ink);
      const hz = tuning.hz(note);
      if (gutter > 60)
        write(context, significant(hz, hz < 1000 ? 3 : 4), width + gutter - 8, y, colour, "right");
    }
  }

  #isLabelled(note) {
    if (this.semitone >= 1.5 * LABEL_HEIGHT) return true;
    if (this.semitone >= LABEL_HEIGHT) return !isBlackKey(note);
    return (this.semitone >= LABEL_HEIGHT / 2.5 ? [0, 4, 7] : [0]).includes(pitchClass(note));
  }
}
