// One frame of the map: the chip, what is selected on it, and the rulers.

class Painter {
  constructor(canvas, map) {
    const pen = new Pen(canvas);
    Object.assign(this, pen, { pen, canvas, floor: map.floor, view: map.view });
    this.places = new PlacePainter(pen, map);
    this.bits = new BitPainter(pen, map);
    this.routes = new RoutePainter(pen, map);
  }

  paint({ nets, selected, cursor }, density) {
    const { canvas, context, view } = this;
    const width = Math.round((view.width + RULER.left + RULER.right) * density);
    const height = Math.round((view.height + RULER.top + RULER.bottom) * density);
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, width, height);

    context.save();
    context.beginPath();
    context.rect(RULER.left, RULER.top, view.width, view.height);
    context.clip();
    const places = this.placesSeen();
    if (view.showsBits) {
      for (const place of places) this.bits.paint(place);
    } else {
      this.places.paint(places, density);
      this.routes.paint(nets);
    }
    if (selected) this.outline(selected, this.colours.ink);
    if (cursor) this.outline(cursor, this.colours.accent);
    context.restore();
    this.paintRulers();
  }

  placesSeen() {
    const { u, v, width, height } = this.view.seen;
    return this.floor.places.filter(
      (place) => place.u + 1 > u && place.u < u + width && place.v + 1 > v && place.v < v + height,
    );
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
    this.pen.setText(11, "center");
    for (let x = 0; x < floor.columns; x += step(view.scaleX, 34)) {
      context.fillText(`X${x}`, middle(view.x(x), view.x(x + 1), left, right), bottom + 11);
    }
    this.pen.setText(11, "right");
    for (let y = 0; y < floor.rows; y += step(view.scale, 20)) {
      const v = floor.rows - 1 - y;
      context.fillText(`Y${y}`, left - 5, middle(view.y(v), view.y(v + 1), top, bottom));
    }
  }
}
