// The chip from afar. No meaning rests on colour alone: a place that may do harm has its count,
// one with uncertain beside critical has a cut corner, and one that was not all tried is hatched.

const COUNTS_FROM_HEIGHT = 15;

class PlacePainter {
  constructor(pen, { floor, marks, view }) {
    Object.assign(this, pen, { pen, floor, marks, view });
    for (const place of floor.places) place.look = this.lookOf(place);
  }

  /** A place has the colour of its worst kind. Critical is deeper for more. */
  lookOf({ counts, isPlain }) {
    const { legend, most, background } = this.marks;
    const worst = counts.findIndex(Boolean);
    const { look } = legend[worst] ?? background;
    const has = (wanted) => legend.some((kind, n) => kind.look === wanted && counts[n]);
    const depth = look === "critical" ? Math.sqrt(counts[worst] / most[worst]) : 0;
    const fills = {
      critical: blend(this.colours["few-critical"], this.colours.critical, depth),
      unused: this.colours[isPlain ? "unused" : "unused-block"],
      unsampled: undefined,
    };
    return {
      fill: look in fills ? fills[look] : this.colours[look],
      count: look in SIGNS ? String(counts[worst]) : "",
      ink: depth > 0.5 ? this.colours.paper : this.colours.ink,
      hasCorner: has("uncertain") && look !== "uncertain",
      isHatched: (has("unsampled") || background.look === "unsampled") && !(look in SIGNS),
    };
  }

  paint(places, density) {
    const { context, view } = this;
    if (view.scale < COUNTS_FROM_HEIGHT) {
      const [x, y] = [view.x(0), view.y(0)].map((start) => Math.round(start * density) / density);
      const { canvas } = this.wholeChip(density);
      context.drawImage(canvas, x, y, canvas.width / density, canvas.height / density);
      return;
    }
    this.fill(context, places, view.x(0), view.y(0), density);
    this.pen.setText(clamp(Math.min(view.scale * 0.45, view.scaleX / 3), 8, 15), "center");
    for (const { u, v, look } of places.filter((place) => place.look.count)) {
      context.fillStyle = look.ink;
      context.fillText(look.count, view.x(u + 0.5) - 1, view.y(v + 0.5), view.scaleX - 3);
    }
  }

  /** Thousands of places are too many to fill in each frame, so a pan only moves their picture. */
  wholeChip(density) {
    const { floor, view } = this;
    const width = Math.ceil(floor.columns * view.scaleX * density);
    const height = Math.ceil(floor.rows * view.scale * density);
    if (this.kept?.canvas.width !== width || this.kept.canvas.height !== height) {
      this.kept = element("canvas", { width, height }).getContext("2d");
      this.kept.scale(density, density);
      this.fill(this.kept, floor.places, 0, 0, density);
    }
    return this.kept;
  }

  fill(context, places, left, top, density) {
    const { scale, scaleX } = this.view;
    const gap = scale < 4 ? 0 : scale < 20 ? 1 : 2;
    const corner = Math.max(2.5, scale * 0.42);
    const snap = (value) => Math.round(value * density) / density;
    const corners = new Path2D();
    for (const { u, v, look } of places) {
      const [x, y] = [snap(left + u * scaleX), snap(top + v * scale)];
      const [right, bottom] = [snap(left + (u + 1) * scaleX) - gap, snap(top + (v + 1) * scale) - gap];
      for (const layer of [look.fill, look.isHatched && this.hatching].filter(Boolean)) {
        context.fillStyle = layer;
        context.fillRect(x, y, right - x, bottom - y);
      }
      if (look.hasCorner) {
        corners.moveTo(right - corner, y);
        corners.lineTo(right, y);
        corners.lineTo(right, y + corner);
      }
    }
    context.fillStyle = this.colours.uncertain;
    context.fill(corners);
  }
}
