// The chip from near. Where there is room, a bit that may do harm has a sign beside its colour.

const IMAGES_KEPT = 600;
const GAPS_FROM_WIDTH = 4;
const SIGNS_FROM_WIDTH = 7;

class BitPainter {
  constructor(pen, { floor, marks, view }) {
    Object.assign(this, pen, { pen, floor, marks, view });
    this.images = new Map();
    this.pixels = marks.legend.map((kind) => channels(this.colours[kind.look]));
  }

  paint(place) {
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
      const width = rectangle[2] / panel.grid.columns;
      if (width >= GAPS_FROM_WIDTH) this.paintCells(panel, width >= SIGNS_FROM_WIDTH ? signs : []);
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
    this.pen.setText(clamp(Math.min(width / columns, height / rows), 8, 18), "center");
    for (const [cell, look] of signs) {
      const [u, v] = centreOf(this.floor.boxOf({ panel, cell }));
      context.fillStyle = look === "critical" ? colours.paper : colours.ink;
      context.fillText(SIGNS[look], view.x(u), view.y(v));
    }
  }
}
