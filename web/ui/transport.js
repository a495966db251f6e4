// The bar under the plot: freeze or play, the position, the zoom and the download.

import { toCsv } from "../data/csv.js";
import { clockTime, duration } from "../data/numbers.js";
import { byId, element, setAttribute, setText } from "./dom.js";

const KEEP_DOWNLOAD_MS = 60_000;

export function bindTransport(state) {
  byId("toggle").onclick = () => state.head.toggle();
  byId("position").oninput = ({ target }) => {
    const { head } = state;
    head.seek(head.first + target.valueAsNumber * (head.last - head.first));
  };
  byId("download").onclick = () => download(state);
}

export function showTransport({ take, head, view }) {
  const labels = head.finite ? ["Play", "Pause"] : ["Resume", "Freeze"];
  setText("toggle-label", labels[Number(head.running)]);
  setAttribute("toggle", "data-running", head.running);
  setText("time", clockTime(head.time, head.running ? 1 : 2));
  setText("span", duration(view.span));
  const share = head.live ? 1 : (head.time - head.first) / (head.last - head.first) || 0;
  byId("position").value = share;
  setAttribute("position", "aria-valuetext", clockTime(head.time));
  for (const id of ["toggle", "position", "download"]) byId(id).disabled = take.history.end === 0;
}

async function download({ take, head }) {
  const stamp = new Date().toLocaleString("sv").replace(" ", "-").replaceAll(":", "");
  const name = head.finite ? take.label.replace(/\.[^.]*$/, "") : `chirptrack-${stamp}`;
  const href = URL.createObjectURL(await toCsv(take.history));
  Object.assign(element("a"), { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD_MS);
}
