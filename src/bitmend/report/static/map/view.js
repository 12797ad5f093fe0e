// Which piece of the floor the canvas shows. A box is { u, v, width, height }, in places.

const RULER = { left: 34, bottom: 22, top: 6, right: 10 };
const WIDEST_PLACE = 2;
const BITS_FROM_WIDTH = 150;
const ROUTES_UP_TO_WIDTH = 70;
const LARGEST_WIDTH = 6000;

class View {
  constructor(floor) {
    this.whole = { u: 0, v: 0, width: floor.columns, height: floor.rows };
    this.isFitted = true;
  }

  get scaleX() {
    return this.scale * this.aspect;
  }

  /** Never of the whole chip, or a small one could not show its routes. */
  get showsBits() {
    return this.scaleX >= BITS_FROM_WIDTH && !this.isFitted;
  }

  /** Places are drawn wider than high where there is room, as their grids of bits are. */
  resize(width, height) {
    this.width = Math.max(1, width - RULER.left - RULER.right);
    this.height = Math.max(1, height - RULER.top - RULER.bottom);
    const filling = this.width / this.whole.width / (this.height / this.whole.height);
    this.aspect = clamp(filling, 1, WIDEST_PLACE);
    this.least = this.scaleFor(this.whole);
    if (this.isFitted) this.frame(this.whole);
    else this.moveTo(this.u, this.v);
  }

  scaleFor(box) {
    return Math.min(this.width / box.width / this.aspect, this.height / box.height);
  }

  frame(box) {
    this.moveTo(box.u + box.width / 2, box.v + box.height / 2, this.scaleFor(box));
  }

  /** With some room around them, and never so near that bits take the place of routes. */
  framePlaces(places) {
    const [us, vs] = [places.map((place) => place.u), places.map((place) => place.v)];
    const [left, top] = [Math.min(...us), Math.min(...vs)];
    const [width, height] = [Math.max(...us) + 1 - left, Math.max(...vs) + 1 - top];
    const scale = this.scaleFor({ width: width + 4, height: height + 4 });
    this.moveTo(
      left + width / 2,
      top + height / 2,
      Math.min(scale, ROUTES_UP_TO_WIDTH / this.aspect),
    );
  }

  /** Keeps the chip in sight. */
  moveTo(u, v, scale = this.scale) {
    this.scale = clamp(scale, this.least, LARGEST_WIDTH / this.aspect);
    this.isFitted = this.scale <= this.least;
    const within = (centre, size, seen) =>
      seen >= size ? size / 2 : clamp(centre, seen / 2, size - seen / 2);
    this.u = within(u, this.whole.width, this.width / this.scaleX);
    this.v = within(v, this.whole.height, this.height / this.scale);
  }

  pan(right, down) {
    this.moveTo(this.u - right / this.scaleX, this.v - down / this.scale);
  }

  /** The point (u, v) stays where it is on the canvas. */
  zoom(factor, [u, v] = [this.u, this.v]) {
    const scale = clamp(this.scale * factor, this.least, LARGEST_WIDTH / this.aspect);
    const kept = this.scale / scale;
    this.moveTo(u + (this.u - u) * kept, v + (this.v - v) * kept, scale);
  }

  reveal(box) {
    const seen = this.seen;
    const shift = (start, size, seenStart, seenSize) =>
      Math.min(0, start - seenStart) + Math.max(0, start + size - seenStart - seenSize);
    this.moveTo(
      this.u + shift(box.u, box.width, seen.u, seen.width),
      this.v + shift(box.v, box.height, seen.v, seen.height),
    );
  }

  get seen() {
    const [width, height] = [this.width / this.scaleX, this.height / this.scale];
    return { u: this.u - width / 2, v: this.v - height / 2, width, height };
  }

  x(u) {
    return RULER.left + this.width / 2 + (u - this.u) * this.scaleX;
  }

  y(v) {
    return RULER.top + this.height / 2 + (v - this.v) * this.scale;
  }

  rectangle(box) {
    return [this.x(box.u), this.y(box.v), box.width * this.scaleX, box.height * this.scale];
  }

  pointAt(x, y) {
    return [(x - this.x(0)) / this.scaleX, (y - this.y(0)) / this.scale];
  }
}

function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

function centreOf(box) {
  return [box.u + box.width / 2, box.v + box.height / 2];
}
