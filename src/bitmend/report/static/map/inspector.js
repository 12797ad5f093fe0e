// The side panel, which says in words what the canvas shows. Every name in it is a button.

const LISTED = 40;
const WORST_PLACES_LISTED = 6;

class Inspector {
  constructor(map) {
    Object.assign(this, { map, floor: map.floor, marks: map.marks });
    this.body = element("div", { "aria-live": "polite", tabindex: -1 });
    this.extra = element("div");
    this.root = element(
      "aside.map-inspector",
      { "aria-label": "Selection" },
      this.body,
      this.extra,
    );
  }

  show(title, ...parts) {
    const hadFocus = this.root.contains(this.root.getRootNode().activeElement);
    this.body.replaceChildren(element("h3", {}, title), ...parts.flat().filter(Boolean));
    this.extra.replaceChildren();
    this.root.scrollTop = 0;
    if (hadFocus) this.body.focus({ preventScroll: true, focusVisible: false });
  }

  showChip() {
    const { legend, totals } = this.marks;
    const worst = totals.findIndex(Boolean);
    const places = this.floor.places
      .filter((place) => place.counts[worst])
      .sort((a, b) => b.counts[worst] - a.counts[worst])
      .slice(0, WORST_PLACES_LISTED);
    const row = (place) =>
      element(
        "li",
        {},
        this.placeButton(place),
        element("span.number", {}, counted(place.counts[worst])),
      );
    this.show(
      this.floor.part,
      element(
        "p",
        {},
        "Click a tile to see what is in it, and once more to see its bits. Drag to pan.",
      ),
      element(
        "p.muted",
        {},
        "Keys: arrows move, Enter picks, + and − zoom, 0 shows the whole chip.",
      ),
      legend[worst]?.look in SIGNS && this.list("Worst tiles", places, row),
    );
  }

  showPlace(place) {
    const types = [...new Set(place.tiles.map((tile) => tile.type.name))].join(", ");
    const bits = place.tiles.reduce((sum, tile) => sum + tile.type.offsets.length, 0);
    this.show(
      `Tile ${place.name}`,
      element("p.muted", {}, `${types} · ${counted(bits)} bits`),
      this.tally(place.counts),
      this.markList("In this tile", this.marks.worstFirst(place.marks)),
    );
  }

  showFault({ fault, kind, note, sentence, net, spot, place }, others) {
    const where = [spot && `${this.floor.resourceOf(spot)} bit`, place ? "in " : "in no tile"];
    this.show(
      element("code", {}, fault),
      kind.name && element("p", {}, element(`span.badge.${kind.look}`, {}, kind.name), ` ${note}`),
      element("p.map-sentence", {}, this.worded(sentence || kind.meaning)),
      element(
        "p.muted",
        {},
        where.filter(Boolean).join(" "),
        place && this.placeButton(place),
        net && [", on the net ", this.netButton(net)],
      ),
      this.markList("Other faults of this bit", others),
    );
  }

  showNet(name) {
    const marks = this.marks.ofNet(name);
    const counts = this.marks.legend.map(() => 0);
    for (const mark of marks) counts[this.marks.columns.kind[mark]]++;
    const route = this.marks.routes.get(name);
    const readers = `${route?.readers.length} ${route?.readers.length === 1 ? "tile" : "tiles"}`;
    this.show(
      ["Net ", element("code", {}, name)],
      element("p.muted", {}, route ? `Driven at ■ and read in ${readers} ●.` : "It has no route."),
      this.tally(counts),
      this.markList("On this net", marks),
    );
  }

  showMatches(text, { nets, marks }) {
    this.show(
      ["Search for ", element("code", {}, text)],
      !nets.length &&
        !marks.length &&
        element(
          "p",
          {},
          "No net or listed fault has that in its name. Enter finds any bit or tile by its whole name.",
        ),
      this.list("Nets", nets, (name) => element("li", {}, this.netButton(name))),
      this.markList("Faults", marks),
    );
  }

  /** A sentence has names in backticks. */
  worded(sentence) {
    return sentence.split("`").map((piece, index) => {
      if (index % 2 === 0) return piece;
      return this.marks.nets.has(piece) ? this.netButton(piece) : element("code", {}, piece);
    });
  }

  tally(counts) {
    const row = (kind, n) =>
      counts[n] > 0 &&
      element("li", {}, swatch(kind), kind.name, element("span.number", {}, counted(counts[n])));
    return element("ul", {}, this.marks.legend.map(row));
  }

  markList(title, marks) {
    return this.list(title, marks, (mark) => {
      const { fault, kind } = this.marks.get(mark);
      const button = nameButton(fault, () => this.map.pickMark(mark, { zoom: true }));
      button.setAttribute("aria-description", kind.name);
      return element("li", {}, swatch(kind), button);
    });
  }

  list(title, items, row) {
    const list = element("ul");
    const more = element("button", {
      type: "button",
      onclick: () => extend().querySelector("button").focus(),
    });
    const extend = () => {
      const rows = items.slice(list.children.length, list.children.length + LISTED).map(row);
      list.append(...rows);
      const left = items.length - list.children.length;
      Object.assign(more, { hidden: !left, textContent: `${counted(left)} more` });
      return rows[0];
    };
    return extend() && [element("h4", {}, title), list, more];
  }

  netButton(name) {
    return nameButton(name, () => this.map.showNet(name));
  }

  placeButton(place) {
    return nameButton(place.name, () => this.map.pickPlace(place, { zoom: true }));
  }
}

function nameButton(name, onclick) {
  return element("button.name", { type: "button", onclick }, name);
}
