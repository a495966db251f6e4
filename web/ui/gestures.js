// Moving about the plot by pointer, wheel and keyboard.

import { SPANS_S } from "../plot/view.js";
import { byId } from "./dom.js";
import { remember } from "./preferences.js";

const DRAG_THRESHOLD = 5;

export class Gestures {
  /** Where the pointer is on the canvas, `{x, y}`, or null. */
  pointer = null;
  #drag = null;

  /** `state` has the current `view` and `head`. */
  constructor(plot, state) {
    Object.assign(this, { plot, state });
    const { canvas } = plot;
    canvas.onpointerdown = (event) => this.#press(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = (event) => this.#release(event);
    canvas.onpointerleave = () => this.#leave();
    canvas.onpointercancel = () => this.#leave();
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    addEventListener("keydown", (event) => this.#key(event));
    // A clicked button lets go of the focus, so that Space goes on to mean freeze or play.
    addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
    byId("zoom-in").onclick = () => this.#stepZoom(-1);
    byId("zoom-out").onclick = () => this.#stepZoom(1);
  }

  timeAt(x) {
    const { view } = this.state;
    return view.start + (x / this.plot.width) * view.span;
  }

  #press(event) {
    if (event.button !== 0) return;
    this.plot.canvas.setPointerCapture(event.pointerId);
    this.#drag = { x: event.offsetX, moved: false };
  }

  #move({ offsetX: x, offsetY: y }) {
    const drag = this.#drag;
    if (drag && (drag.moved || Math.abs(x - drag.x) > DRAG_THRESHOLD)) {
      this.#pan(drag.x - x);
      this.#drag = { x, moved: true };
    }
    this.pointer = this.#drag?.moved || x > this.plot.width ? null : { x, y };
  }

  #release({ offsetX: x }) {
    if (this.#drag?.moved === false && x <= this.plot.width) this.state.head.seek(this.timeAt(x));
    this.#drag = null;
  }

  #leave() {
    this.pointer = null;
    this.#drag = null;
  }

  /** Slide the plot under a cursor that keeps its place on the screen. */
  #pan(pixels) {
    const { view, head } = this.state;
    const seconds = (pixels / this.plot.width) * view.span;
    view.start += seconds;
    head.seek(view.inSight(head.time + seconds));
  }

  #wheel(event) {
    // Where the page itself scrolls, a plain wheel is left to do that.
    const { scrollHeight, clientHeight } = document.documentElement;
    const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (scrollHeight > clientHeight && !sideways && !event.ctrlKey) return;
    event.preventDefault();
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
    if (sideways) this.#pan(event.deltaX * unit);
    else this.#zoom(this.state.view.span * 2 ** ((event.deltaY * unit) / 300), this.timeAt(event.offsetX));
  }

  #stepZoom(direction) {
    const { view, head } = this.state;
    const span = direction > 0 ? SPANS_S.find((s) => s > view.span) : SPANS_S.findLast((s) => s < view.span);
    if (span) this.#zoom(span, head.time);
  }

  #zoom(span, anchor) {
    const { view, head } = this.state;
    view.zoom(span, anchor);
    if (!head.finite) remember({ span: view.span });
  }

  #key(event) {
    const { view, head, take } = this.state;
    const typing = event.target.closest("input:not([type=range]), select");
    const ownsKey = event.key === " " && event.target.closest("button");
    if (typing || ownsKey || event.ctrlKey || event.metaKey || event.altKey) return;
    const step = event.shiftKey ? view.span / 10 : take.hopSeconds;
    const action = {
      " ": () => head.toggle(),
      ArrowLeft: () => head.seek(head.time - step),
      ArrowRight: () => head.seek(head.time + step),
      Home: () => head.seek(head.first),
      End: () => (head.finite ? head.seek(head.last) : head.running || head.toggle()),
      "+": () => this.#stepZoom(-1),
      "=": () => this.#stepZoom(-1),
      "-": () => this.#stepZoom(1),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}
