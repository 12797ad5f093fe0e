// The chip map: what is selected, and how the pointer, the keys and the search change that.

const ZOOM_STEP = 1.6;
const DRAG_FROM_PIXELS = 4;
const PRINTED = { width: 680, height: 440, density: 3 };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

class ChipMap {
  /** `data` is from report/maps.py. `onSelect` hears of each bit or fault that is picked. */
  constructor(root, data, { onSelect = () => {} } = {}) {
    Object.assign(this, { root, onSelect, nets: data.shown, firstNets: data.shown });
    this.floor = new Floor(data.floor);
    this.marks = new Marks(data, this.floor);
    this.view = new View(this.floor);
    this.inspector = new Inspector(this);
    this.extra = this.inspector.extra;
    this.canvas = element("canvas", {
      tabindex: 0,
      role: "application",
      "aria-label": `Map of the ${this.floor.part}. Arrows move, Enter picks, plus and minus zoom.`,
    });

    const stage = element("div.map-stage", {}, this.canvas);
    root.classList.add("chip-map");
    root.replaceChildren(this.makeTools(), stage, this.inspector.root, this.makeLegend());
    this.inspector.showChip();
    this.listen();
    this.view.resize(stage.clientWidth, stage.clientHeight);
    if (stage.clientWidth) this.frameNets();
    this.observer = new ResizeObserver(() => this.fillStage());
    this.observer.observe(stage);
  }

  fillStage() {
    const { clientWidth, clientHeight } = this.canvas.parentElement;
    if (!clientWidth) return;
    this.view.resize(clientWidth, clientHeight);
    this.paint();
  }

  destroy() {
    this.observer.disconnect();
    this.listening.abort();
    this.root.replaceChildren();
    this.root.classList.remove("chip-map");
    delete this.root.dataset.drawn;
  }

  /** A net, a fault, any bit, or the tile of a wire. Otherwise it lists the names that are near. */
  find(text) {
    const name = text.trim();
    const { floor, marks } = this;
    if (marks.nets.has(name)) return this.showNet(name);
    const matches = marks.search(name);
    const exact = matches.marks.find((mark) => marks.lowerFaults[mark] === name.toLowerCase());
    const spot = exact === undefined && floor.spotNamed(name);
    const isNear = matches.marks.length + matches.nets.length > 0;
    const place = floor.placeNamed(isNear ? name : name.split("/")[0]);
    if (exact !== undefined) this.pickMark(exact, { zoom: true });
    else if (spot) this.pickSpot(spot, { zoom: true });
    else if (place) this.pickPlace(place, { zoom: !name.includes("/") });
    else if (matches.nets.length === 1) this.showNet(matches.nets[0]);
    else {
      this.inspector.showMatches(name, matches);
      return false;
    }
    return true;
  }

  showNet(name) {
    if (!this.marks.nets.has(name)) return false;
    Object.assign(this, { nets: [name], selected: undefined });
    this.inspector.showNet(name);
    this.frameNets();
    return true;
  }

  frameNets() {
    const places = this.marks.placesOfNets(this.nets);
    if (!places.length) return this.fit();
    this.view.framePlaces(places);
    this.redraw();
  }

  fit() {
    this.view.frame(this.view.whole);
    this.redraw();
  }

  /** In CSS pixels from the corner of the canvas. */
  pointOf(fault) {
    const spot = this.floor.spotNamed(fault);
    const [u, v] = centreOf(
      spot ? this.floor.boxOf(spot) : boxOfPlace(this.floor.placeNamed(fault)),
    );
    return { x: this.view.x(u), y: this.view.y(v) };
  }

  pickPlace(place, { zoom }) {
    this.inspector.showPlace(place);
    this.select(place, undefined, zoom);
  }

  pickSpot(spot, { zoom }) {
    const [worst] = this.marks.ofBit(this.floor.bitOf(spot));
    const found = worst === undefined ? this.marks.unmarked(spot) : this.marks.get(worst);
    this.pickFault({ ...found, spot, place: spot.panel.tile.place }, worst, zoom);
  }

  pickMark(mark, { zoom }) {
    this.pickFault(this.marks.get(mark), mark, zoom);
  }

  pickFault(found, mark, zoom) {
    const { fault, bit, kind, net, place, spot } = found;
    const others = bit === null ? [] : this.marks.ofBit(bit).filter((other) => other !== mark);
    this.inspector.showFault(found, others);
    this.nets = net ? [net] : this.firstNets;
    this.select(place, spot, zoom && Boolean(spot));
    this.onSelect({ fault, bit, x: place?.x, y: place?.y, kind: kind.name, net });
  }

  select(place, spot, zoom) {
    this.selected = place && { place, spot };
    if (place) {
      const box = boxOfPlace(place);
      this.cursor = centreOf(spot ? this.floor.boxOf(spot) : box);
      if (zoom) this.view.frame({ u: box.u - 0.15, v: box.v - 0.15, width: 1.3, height: 1.3 });
      else if (!spot) this.view.reveal(box);
    }
    this.redraw();
  }

  /** From afar it picks a tile, and a second time zooms to it; from near it picks a bit. */
  pickAt(u, v) {
    const place = this.floor.placeAt(u, v);
    const spot = this.view.showsBits && this.floor.spotAt(u, v);
    if (spot) this.pickSpot(spot, { zoom: false });
    else if (place) this.pickPlace(place, { zoom: this.selected?.place === place });
  }

  clear() {
    Object.assign(this, { nets: this.firstNets, selected: undefined });
    this.search.value = "";
    this.inspector.showChip();
    this.frameNets();
  }

  zoom(factor, about) {
    this.view.zoom(factor, about);
    this.redraw();
  }

  /** The bit or the place at a point, whichever the view shows. */
  boxAt(u, v) {
    const spot = this.view.showsBits && this.floor.spotAt(u, v);
    return spot ? this.floor.boxOf(spot) : boxOfPlace({ u: Math.floor(u), v: Math.floor(v) });
  }

  /** To the next place, or the next bit that there is in that direction. */
  moveCursor([right, down]) {
    const { floor, view } = this;
    const from = this.boxAt(...this.cursor);
    let [u, v] = centreOf(from);
    const step = view.showsBits ? Math.min(from.width, from.height, 0.01) / 2 : 1;
    do {
      [u, v] = [u + right * step, v + down * step];
      if (u < 0 || v < 0 || u >= floor.columns || v >= floor.rows) return;
    } while (view.showsBits && (!floor.spotAt(u, v) || isInside(from, u, v)));
    this.cursor = centreOf(this.boxAt(u, v));
    view.reveal(this.boxAt(u, v));
  }

  pressed(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key } = event;
    if (!this.cursor || !isInside(this.view.seen, ...this.cursor))
      this.cursor = [this.view.u, this.view.v];
    if (key in ARROWS) this.moveCursor(ARROWS[key]);
    else if (key === "Enter" || key === " ") this.pickAt(...this.cursor);
    else if (key === "+" || key === "=") this.zoom(ZOOM_STEP, this.cursor);
    else if (key === "-") this.zoom(1 / ZOOM_STEP, this.cursor);
    else if (key === "0") this.fit();
    else if (key === "Escape") this.clear();
    else return;
    event.preventDefault();
    this.showsCursor = true;
    this.redraw();
  }

  listen() {
    const { canvas, view } = this;
    this.listening = new AbortController();
    const on = (target, type, listener) =>
      target.addEventListener(type, listener, { signal: this.listening.signal, passive: false });
    const pointOf = (event) => view.pointAt(event.offsetX, event.offsetY);
    let drag;
    on(canvas, "pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      drag = { x: event.clientX, y: event.clientY, hasMoved: false };
      this.showsCursor = false;
    });
    on(canvas, "pointermove", ({ clientX: x, clientY: y }) => {
      if (!drag || (!drag.hasMoved && Math.hypot(x - drag.x, y - drag.y) < DRAG_FROM_PIXELS))
        return;
      view.pan(x - drag.x, y - drag.y);
      drag = { x, y, hasMoved: true };
      this.redraw();
    });
    on(canvas, "pointerup", (event) => {
      if (drag && !drag.hasMoved) this.pickAt(...pointOf(event));
    });
    on(canvas, "lostpointercapture", () => (drag = undefined));
    // The wheel scrolls the page until the map has the focus. A pinch comes with Ctrl.
    on(canvas, "wheel", (event) => {
      if (!event.ctrlKey && !canvas.matches(":focus")) return;
      event.preventDefault();
      this.zoom(
        ZOOM_STEP ** clamp(-event.deltaY / (event.ctrlKey ? 30 : 150), -1, 1),
        pointOf(event),
      );
    });
    on(canvas, "keydown", (event) => this.pressed(event));
    on(canvas, "blur", () => {
      this.showsCursor = false;
      this.redraw();
    });
    // No script runs once a page is laid out for paper, so the size there is taken as known.
    on(window, "beforeprint", () => {
      view.resize(PRINTED.width, PRINTED.height);
      this.paint(PRINTED.density);
    });
    on(window, "afterprint", () => this.fillStage());
  }

  redraw() {
    this.request ??= requestAnimationFrame(() => {
      this.request = undefined;
      if (this.canvas.isConnected) this.paint();
    });
  }

  paint(density = devicePixelRatio) {
    const { place, spot } = this.selected ?? {};
    const selected =
      spot && this.view.showsBits ? this.floor.boxOf(spot) : place && boxOfPlace(place);
    const cursor = this.showsCursor && this.boxAt(...this.cursor);
    this.painter ??= new Painter(this.canvas, this); // not before the style sheet applies
    this.painter.paint({ nets: this.nets, selected, cursor }, density);
    this.root.dataset.drawn = true;
  }

  makeTools() {
    const label = "Find a net, fault, bit or tile";
    this.search = element("input", {
      type: "search",
      placeholder: label,
      "aria-label": label,
      spellcheck: false,
      oninput: () => {
        const text = this.search.value.trim();
        if (text) this.inspector.showMatches(text, this.marks.search(text));
        else this.inspector.showChip();
      },
      onkeydown: ({ key }) =>
        key === "Enter" && this.search.value.trim() && this.find(this.search.value),
    });
    const button = (text, title, onclick) =>
      element("button", { type: "button", title, "aria-label": title, onclick }, text);
    const selected = () => this.selected && this.cursor;
    return element(
      "div.map-tools",
      {},
      this.search,
      button("−", "Zoom out", () => this.zoom(1 / ZOOM_STEP, selected())),
      button("+", "Zoom in", () => this.zoom(ZOOM_STEP, selected())),
      button("Whole chip", "Whole chip", () => this.fit()),
      button("Clear", "Clear the selection", () => this.clear()),
    );
  }

  makeLegend() {
    const { legend, totals, background, oldRoutes } = this.marks;
    const kinds = legend.filter((kind, n) => kind.name && (totals[n] || kind === background));
    const entry = (sample, name, title) => element("li", { title }, sample, name);
    const counting = "A tile shows its worst kind, and how many.";
    return element(
      "ul.map-legend",
      { "aria-label": "Legend" },
      kinds.map((kind) => entry(swatch(kind), kind.name, kind.meaning)),
      oldRoutes.size > 0 && [
        entry(element("span.map-line.old"), "route that was given up", ""),
        entry(element("span.map-line"), "route", ""),
      ],
      kinds.some((kind) => kind.look in SIGNS) && element("li.muted", {}, counting),
    );
  }
}

function isInside(box, u, v) {
  return u >= box.u && u < box.u + box.width && v >= box.v && v < box.v + box.height;
}
