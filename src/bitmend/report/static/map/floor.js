// The chip of report/floor.py, as places on a grid.
//
// A place is one unit wide and high; `u` counts to the right and `v` downwards, so Y0 is at the
// bottom. The tiles of a place stack their grids of bits in it as panels. A spot is one cell of a
// panel: { panel, cell }.

const NUMBERS = /\d+/g;
const MARGIN = 0.02;

class Floor {
  constructor({ part, resources, types, spellings, tiles }) {
    Object.assign(this, { part, resources, spellings });
    this.columns = tiles.x.reduce((most, x) => Math.max(most, x + 1), 0);
    this.rows = tiles.y.reduce((most, y) => Math.max(most, y + 1), 0);
    this.grid = new Array(this.columns * this.rows);
    this.tiles = tiles.x.map((x, number) => {
      const y = tiles.y[number];
      const empty = { x, y, u: x, v: this.rows - 1 - y, name: `X${x}Y${y}`, tiles: [], marks: [] };
      const place = (this.grid[y * this.columns + x] ??= empty);
      const tile = {
        place,
        type: types[tiles.type[number]],
        origin: tiles.origin[number],
        spelling: tiles.spelling[number],
        shift: tiles.shift[number],
      };
      place.tiles.push(tile);
      return tile;
    });
    this.places = this.grid.filter(Boolean);
    const byType = Map.groupBy(this.places, (place) => place.tiles[0].type.name);
    const [commonest] = [...byType.values()].sort((a, b) => b.length - a.length);
    for (const place of commonest) place.isPlain = true;
  }

  placeAt(u, v) {
    const [x, y] = [Math.floor(u), this.rows - 1 - Math.floor(v)];
    return x >= 0 && x < this.columns ? this.grid[y * this.columns + x] : undefined;
  }

  placeNamed(text) {
    const [, x, y] = /^X(\d+)Y(\d+)$/i.exec(text) ?? [];
    return x && this.placeAt(+x, this.rows - 1 - y);
  }

  /** Each gets a height that goes with the root of its size, so that small ones stay visible. */
  panels(place) {
    if (!place.panels) {
      const all = place.tiles.flatMap((tile) => tile.type.grids.map((grid) => ({ tile, grid })));
      const weight = ({ grid }) => Math.sqrt(grid.cells.length);
      const total = all.reduce((sum, panel) => sum + weight(panel), 0);
      const room = 1 - MARGIN * (all.length + 1);
      let v = place.v + MARGIN;
      for (const panel of all) {
        const height = (room * weight(panel)) / total;
        panel.box = { u: place.u + MARGIN / 2, v, width: 1 - MARGIN, height };
        v += height + MARGIN;
      }
      place.panels = all;
    }
    return place.panels;
  }

  spotAt(u, v) {
    const place = this.placeAt(u, v);
    for (const panel of place ? this.panels(place) : []) {
      const { grid, box } = panel;
      const column = Math.floor(((u - box.u) / box.width) * grid.columns);
      const row = Math.floor(((v - box.v) / box.height) * grid.rows);
      const cell = row * grid.columns + column;
      if (column >= 0 && column < grid.columns && grid.cells[cell] >= 0) return { panel, cell };
    }
  }

  spotOf(tile, bit) {
    const member = tile.type.offsets.indexOf(bit - tile.origin);
    for (const panel of member < 0 ? [] : this.panels(tile.place)) {
      const cell = panel.tile === tile ? panel.grid.cells.indexOf(member) : -1;
      if (cell >= 0) return { panel, cell };
    }
  }

  /** The inverse of `nameOf`, in any letter case. */
  spotNamed(text) {
    const shape = text.replace(NUMBERS, "0").toLowerCase();
    const numbers = (text.match(NUMBERS) ?? []).map(Number);
    const tried = new Map();
    for (const tile of this.tiles) {
      const unshifted = numbers.map((number, index) => number - tile.shift[index]).values();
      const wanted = shape.replace(NUMBERS, () => unshifted.next().value);
      if (!tried.has(tile.spelling)) {
        const names = this.spellings[tile.spelling];
        tried.set(tile.spelling, new Map(names.map((name, n) => [name.toLowerCase(), n])));
      }
      const member = tried.get(tile.spelling).get(wanted);
      if (member !== undefined) return this.spotOf(tile, tile.origin + tile.type.offsets[member]);
    }
  }

  boxOf({ panel: { grid, box }, cell }) {
    const [width, height] = [box.width / grid.columns, box.height / grid.rows];
    const [row, column] = [Math.floor(cell / grid.columns), cell % grid.columns];
    return { u: box.u + column * width, v: box.v + row * height, width, height };
  }

  bitOf({ panel: { tile, grid }, cell }) {
    return tile.origin + tile.type.offsets[grid.cells[cell]];
  }

  nameOf({ panel: { tile, grid }, cell }) {
    const shifts = tile.shift.values();
    const name = this.spellings[tile.spelling][grid.cells[cell]];
    return name.replace(NUMBERS, (number) => +number + shifts.next().value);
  }

  resourceOf({ panel: { tile, grid }, cell }) {
    return this.resources[tile.type.resources[grid.cells[cell]]];
  }
}

function boxOfPlace({ u, v }) {
  return { u, v, width: 1, height: 1 };
}
