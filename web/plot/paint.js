// Canvas strokes that every pane uses. Coordinates are CSS pixels.

/** Run `draw` with painting confined to a pane. */
export function inside({ context, width }, box, draw) {
  context.save();
  context.beginPath();
  context.rect(0, box.top, width, box.height);
  context.clip();
  draw();
  context.restore();
}

export function fill(context, colour, alpha, left, top, width, height) {
  context.fillStyle = colour;
  context.globalAlpha = alpha;
  context.fillRect(left, top, width, height);
  context.globalAlpha = 1;
}

/** A level line on whole device pixels. */
export function rule({ context, width, ratio }, y, colour, alpha = 1, length = width) {
  fill(
    context,
    colour,
    alpha,
    0,
    Math.round(y * ratio) / ratio,
    length,
    Math.max(1, Math.floor(ratio)) / ratio,
  );
}

export function write(context, text, x, y, colour, align = "left") {
  context.fillStyle = colour;
  context.textAlign = align;
  context.fillText(text, x, y);
}

export function stroke(context, path, colour, width, alpha = 1) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.globalAlpha = alpha;
  context.stroke(path);
  context.globalAlpha = 1;
}

/** The line through `yAt(slot)` for each frame in view, and the area between it and `baseAt(slot)`. */
export function curve({ columns, history, x }, yAt, baseAt) {
  const [line, area] = [new Path2D(), new Path2D()];
  let run = [];
  for (const slot of [...columns.slots, -1]) {
    const y = slot < 0 ? Number.NaN : yAt(slot);
    if (Number.isFinite(y)) {
      run.push([x(history.time[slot]), y, baseAt(slot)]);
    } else if (run.length) {
      line.moveTo(run[0][0], run[0][1]);
      area.moveTo(run[0][0], run[0][2]);
      for (const point of run) line.lineTo(point[0], point[1]);
      for (const point of run) area.lineTo(point[0], point[1]);
      for (const point of run.reverse()) area.lineTo(point[0], point[2]);
      run = [];
    }
  }
  return { line, area };
}
