// Routes, from the place in which each wire is driven to those in which it is read.

class RoutePainter {
  constructor(pen, { floor, marks, view }) {
    Object.assign(this, pen, { pen, floor, marks, view });
  }

  paint(nets) {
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
}

/** What one route has and another lacks. */
function without(route, other) {
  const only = ([key, items]) => {
    const shared = new Set(other?.[key].map(String));
    return [key, items.filter((item) => !shared.has(String(item)))];
  };
  return Object.fromEntries(Object.entries(route).map(only));
}

