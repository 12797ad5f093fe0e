// The marks and routes of report/marks.py. A mark goes by its number; a lower kind is a worse one.

class Marks {
  constructor({ legend, marks, routes, oldRoutes }, floor) {
    Object.assign(this, { legend, floor, columns: marks, size: marks.kind.length });
    this.routes = new Map(routes);
    this.oldRoutes = new Map(oldRoutes);
    this.background = legend.at(-1);
    let bit = 0;
    this.bits = marks.bitStep.map((step) => (bit += step));

    this.totals = legend.map(() => 0);
    for (const place of floor.places) place.counts = legend.map(() => 0);
    marks.kind.forEach((kind, mark) => {
      const place = floor.tiles[marks.tile[mark]]?.place;
      this.totals[kind]++;
      place?.marks.push(mark);
      if (place) place.counts[kind]++;
    });
    this.most = legend.map((_, kind) =>
      floor.places.reduce((most, place) => Math.max(most, place.counts[kind]), 0),
    );
  }

  get(mark) {
    const { kind, tile, fault, net, note, sentence } = this.columns;
    const text = (pool) => pool.texts[pool.of[mark]] ?? "";
    const home = this.floor.tiles[tile[mark]];
    const bit = this.bits[mark] < 0 ? null : this.bits[mark];
    const spot = home && bit !== null ? this.floor.spotOf(home, bit) : undefined;
    return {
      fault: fault[mark] ?? this.floor.nameOf(spot),
      kind: this.legend[kind[mark]],
      place: home?.place,
      ...{ bit, spot, net: text(net), note: text(note), sentence: text(sentence) },
    };
  }

  /** As `get`, for a bit that has no mark. */
  unmarked(spot) {
    const { floor } = this;
    const [fault, bit, place] = [floor.nameOf(spot), floor.bitOf(spot), spot.panel.tile.place];
    return { fault, kind: this.background, place, bit, spot, net: "", note: "", sentence: "" };
  }

  kindOfBit(bit) {
    if (!this.worstOfBit) {
      this.worstOfBit = new Map();
      this.columns.kind.forEach((kind, mark) => {
        const own = this.bits[mark];
        if (!(this.worstOfBit.get(own) <= kind)) this.worstOfBit.set(own, kind);
      });
    }
    return this.worstOfBit.get(bit) ?? this.legend.length - 1;
  }

  worstFirst(marks) {
    return marks.toSorted((a, b) => this.columns.kind[a] - this.columns.kind[b]);
  }

  where(test) {
    const found = [];
    for (let mark = 0; mark < this.size; mark++) if (test(mark)) found.push(mark);
    return this.worstFirst(found);
  }

  ofBit(bit) {
    return this.where((mark) => this.bits[mark] === bit);
  }

  ofNet(name) {
    const { texts, of } = this.columns.net;
    const number = texts.indexOf(name);
    return this.where((mark) => of[mark] === number);
  }

  placesOfNets(names) {
    const routes = names.flatMap((name) => [this.routes.get(name), this.oldRoutes.get(name)]);
    const tiles = routes.filter(Boolean).flatMap((route) => Object.values(route).flat(2));
    return [...new Set(tiles)].map((tile) => this.floor.tiles[tile].place);
  }

  get nets() {
    const names = [...this.routes.keys(), ...this.oldRoutes.keys(), ...this.columns.net.texts];
    return (this.allNets ??= new Set(names.filter(Boolean).sort()));
  }

  /** The nets and the marks whose names hold a text, in any letter case. */
  search(text) {
    const wanted = text.toLowerCase();
    this.lowerFaults ??= this.columns.fault.map((fault) => fault.toLowerCase());
    return {
      nets: [...this.nets].filter((name) => name.toLowerCase().includes(wanted)),
      marks: this.where((mark) => this.lowerFaults[mark]?.includes(wanted)),
    };
  }
}
