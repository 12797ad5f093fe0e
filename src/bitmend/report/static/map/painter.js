// Draws the map. No meaning rests on colour alone: from afar, a place with an uncertain mark has a
// cut corner and one that was not tried is hatched; from near, a bit that may do harm has a sign.

const COLOURS = [
  ...["critical", "few-critical", "uncertain", "latent", "masked", "unsampled", "unused"],
  ...["unused-block", "ink", "muted", "paper", "accent"],
];
const IMAGES_KEPT = 600;
const SIGNS_FROM_WIDTH = 9;
const COUNTS_FROM_HEIGHT = 15;

class Painter {
  constructor(canvas, floor, marks, view) {
    Object.assign(this, { canvas, floor, marks, view, images: new Map() });
    this.context = canvas.getContext("2d");
  }

  paint({ nets, selected, cursor }, density) {
    const { canvas, context, view } = this;
    if (!this.colours) this.readStyle();
    const width = Math.round((view.width + RULER.left + RULER.right) * density);
    const height = Math.round((view.height + RULER.top + RULER.bottom) * density);
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    this.density = density;
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, width, height);

    context.save();
    context.beginPath();
    context.rect(RULER.left, RULER.top, view.width, view.height);
    context.clip();
    const places = this.placesSeen();
    if (view.showsBits) {
      for (const place of places) this.paintBits(place);
    } else {
      this.paintPlaces(places);
      this.paintRoutes(nets);
    }
    if (selected) this.outline(selected, this.colours.ink);
    if (cursor) this.outline(cursor, this.colours.accent);
    context.restore();
    this.paintRulers();
  }

  readStyle() {
    const style = getComputedStyle(this.canvas);
    this.colours = Object.fromEntries(COLOURS.map((n) => [n, style.getPropertyValue(`--${n}`)]));
    this.font = style.fontFamily;
    this.pixels = this.marks.legend.map((kind) => channels(this.colours[kind.look]));

    const lines = element("canvas", { width: 6, height: 6 }).getContext("2d");
    lines.fillStyle = this.colours.unsampled;
    for (let step = 0; step < 6; step++) lines.fillRect(step, 5 - step, 1, 1);
    this.hatching = this.context.createPattern(lines.canvas, "repeat");
    for (const place of this.floor.places) place.look = this.lookOf(place);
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

  placesSeen() {
    const { u, v, width, height } = this.view.seen;
    return this.floor.places.filter(
      (place) => place.u + 1 > u && place.u < u + width && place.v + 1 > v && place.v < v + height,
    );
  }

  paintPlaces(places) {
    const { context, view } = this;
    const gap = view.scale < 4 ? 0 : view.scale < 20 ? 1 : 2;
    const corner = Math.max(2.5, view.scale * 0.42);
    const snap = (value) => Math.round(value * this.density) / this.density;
    const corners = new Path2D();
    let fill;
    for (const { u, v, look } of places) {
      const [x, y] = [snap(view.x(u)), snap(view.y(v))];
      const [width, height] = [snap(view.x(u + 1)) - x - gap, snap(view.y(v + 1)) - y - gap];
      for (const layer of [look.fill, look.isHatched && this.hatching].filter(Boolean)) {
        if (fill !== layer) context.fillStyle = fill = layer;
        context.fillRect(x, y, width, height);
      }
      if (look.hasCorner) {
        corners.moveTo(x + width - corner, y);
        corners.lineTo(x + width, y);
        corners.lineTo(x + width, y + corner);
      }
    }
    context.fillStyle = this.colours.uncertain;
    context.fill(corners);
    if (view.scale < COUNTS_FROM_HEIGHT || view.scaleX < 2 * COUNTS_FROM_HEIGHT) return;
    this.setText(clamp(view.scale * 0.42, 9, 15), "center");
    for (const { u, v, look } of places.filter((place) => place.look.count)) {
      context.fillStyle = look.ink;
      context.fillText(look.count, view.x(u + 0.5) - 1, view.y(v + 0.5));
    }
  }

  paintBits(place) {
    const { context, view } = this;
    context.imageSmoothingEnabled = false;
    for (const panel of this.floor.panels(place)) {
      const rectangle = view.rectangle(panel.box);
      const { image, signs, isOpen } = this.pictureOf(panel);
      if (isOpen) {
        context.fillStyle = this.hatching;
        context.fillRect(...rectangle);
      }
      context.drawImage(image, ...rectangle);
      if (rectangle[2] / panel.grid.columns >= SIGNS_FROM_WIDTH) this.paintCells(panel, signs);
    }
    // Faults of wires and cells have no bit to colour, so they colour the frame.
    const { marks } = this;
    place.frame ??= marks
      .worstFirst(place.marks.filter((mark) => marks.bits[mark] < 0))
      .slice(0, 1);
    const look = marks.legend[marks.columns.kind[place.frame[0]]]?.look;
    context.strokeStyle = this.colours[look ?? "muted"];
    context.lineWidth = look ? 4 : 0.5;
    context.strokeRect(...view.rectangle(boxOfPlace(place)));
  }

  /** A pixel for each bit. One that was not tried is left clear, for the hatching below. */
  pictureOf(panel) {
    if (!this.images.has(panel)) {
      if (this.images.size >= IMAGES_KEPT) this.images.delete(this.images.keys().next().value);
      const { columns, rows, cells } = panel.grid;
      const picture = new ImageData(columns, rows);
      const signs = [];
      let isOpen = false;
      cells.forEach((member, cell) => {
        const kind = member < 0 ? -1 : this.marks.kindOfBit(this.floor.bitOf({ panel, cell }));
        const look = this.marks.legend[kind]?.look;
        picture.data.set(this.pixels[kind] ?? [255, 255, 255], 4 * cell);
        picture.data[4 * cell + 3] = look === "unsampled" ? 40 : 255;
        isOpen ||= look === "unsampled";
        if (look in SIGNS) signs.push([cell, look]);
      });
      const image = element("canvas", { width: columns, height: rows });
      image.getContext("2d").putImageData(picture, 0, 0);
      this.images.set(panel, { image, signs, isOpen });
    }
    return this.images.get(panel);
  }

  paintCells(panel, signs) {
    const { context, view, colours } = this;
    const [x, y, width, height] = view.rectangle(panel.box);
    const { columns, rows } = panel.grid;
    context.fillStyle = colours.paper;
    for (let n = 1; n < columns; n++)
      context.fillRect(x + (width * n) / columns - 0.5, y, 1, height);
    for (let n = 1; n < rows; n++) context.fillRect(x, y + (height * n) / rows - 0.5, width, 1);
    this.setText(clamp(Math.min(width / columns, height / rows), 8, 18), "center");
    for (const [cell, look] of signs) {
      const [u, v] = centreOf(this.floor.boxOf({ panel, cell }));
      context.fillStyle = look === "critical" ? colours.paper : colours.ink;
      context.fillText(SIGNS[look], view.x(u), view.y(v));
    }
  }

  paintRoutes(nets) {
    const { routes, oldRoutes } = this.marks;
    for (const net of nets) {
      if (oldRoutes.has(net)) this.paintRoute(without(oldRoutes.get(net), routes.get(net)), true);
      if (routes.has(net)) this.paintRoute(routes.get(net), false);
    }
  }

  /** Off the centre of each place, where its count stands. An old route runs beside the new. */
  paintRoute({ hops, drivers, readers }, isOld) {
    const { context, view, colours } = this;
    const point = (tile) => {
      const { u, v } = this.floor.tiles[tile].place;
      return [view.x(u + (isOld ? 0.82 : 0.16)), view.y(v + (isOld ? 0.5 : 0.8))];
    };
    const [lines, ends] = [new Path2D(), new Path2D()];
    for (const [[x, y], [toX, toY]] of hops.map((hop) => hop.map(point))) {
      lines.moveTo(x, y);
      lines.lineTo(toX, y);
      lines.lineTo(toX, toY);
    }
    const size = clamp(view.scale / 8, 2, 5);
    for (const [x, y] of readers.map(point)) {
      ends.moveTo(x + size, y);
      ends.arc(x, y, size, 0, 2 * Math.PI);
    }
    for (const [x, y] of drivers.map(point))
      ends.rect(x - 1.4 * size, y - 1.4 * size, 2.8 * size, 2.8 * size);

    const width = clamp(view.scale / 12, 1.25, 3);
    context.lineJoin = "round";
    Object.assign(context, { strokeStyle: colours.paper, lineWidth: width + 2.5 });
    context.stroke(lines);
    context.stroke(ends);
    context.fillStyle = context.strokeStyle = isOld ? colours.muted : colours.ink;
    context.lineWidth = width;
    context.setLineDash(isOld ? [width, width * 1.5] : []);
    context.stroke(lines);
    context.setLineDash([]);
    context.fill(ends);
  }

  outline(box, colour) {
    const { context } = this;
    const [x, y, width, height] = this.view.rectangle(box);
    for (const [strokeStyle, lineWidth] of [
      [this.colours.paper, 5],
      [colour, 2.5],
    ]) {
      Object.assign(context, { strokeStyle, lineWidth });
      context.strokeRect(x - 1.5, y - 1.5, width + 3, height + 3);
    }
  }

  paintRulers() {
    const { context, view, floor } = this;
    const [left, right] = [Math.max(RULER.left, view.x(0)), RULER.left + view.width];
    const [top, bottom] = [RULER.top, Math.min(RULER.top + view.height, view.y(floor.rows))];
    const step = (pixels, room) => [1, 2, 5, 10, 20].find((n) => n * pixels >= room) ?? 50;
    // The label of a place that is partly in sight stays in that part.
    const middle = (start, end, low, high) => {
      const [from, to] = [Math.max(start, low), Math.min(end, high)];
      return to - from > Math.min(20, (end - start) / 2) ? (from + to) / 2 : NaN;
    };
    context.fillStyle = this.colours.muted;
    this.setText(11, "center");
    for (let x = 0; x < floor.columns; x += step(view.scaleX, 34)) {
      context.fillText(`X${x}`, middle(view.x(x), view.x(x + 1), left, right), bottom + 11);
    }
    this.setText(11, "right");
    for (let y = 0; y < floor.rows; y += step(view.scale, 20)) {
      const v = floor.rows - 1 - y;
      context.fillText(`Y${y}`, left - 5, middle(view.y(v), view.y(v + 1), top, bottom));
    }
  }

  setText(size, textAlign) {
    Object.assign(this.context, {
      font: `${size}px ${this.font}`,
      textAlign,
      textBaseline: "middle",
    });
  }
}

/** What one route has and another lacks. */
function without(route, other) {
  const only = ([key, items]) => {
    const shared = new Set(other?.[key].map(String));
    return [key, items.filter((item) => !shared.has(String(item)))];
  };
  return Object.fromEntries(Object.entries(route).map(only));
}

function channels(hexColour) {
  return hexColour.match(/\w\w/g).map((digits) => parseInt(digits, 16));
}

function blend(from, to, share) {
  const ends = channels(to);
  return `rgb(${channels(from).map((start, n) => Math.round(start + (ends[n] - start) * share))})`;
}
