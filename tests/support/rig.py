"""A chip that is nothing but a few cells with pads on their pins, and Icarus Verilog beside it."""

import numpy as np

from bitmend.design.design import Design
from bitmend.devices.island.cells import PAD
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import Configuration, Part
from bitmend.fabric.tiles import Bits, Site, Slot, Tile, TileType
from bitmend.formats.waveform import SYMBOLS, Waveform
from bitmend.sim.probe import trace_of
from support.outside import require, run


def bits_of(buses):
    """The nets of some buses, which are given with their widths."""
    return [
        f"{name}_{n}" if size > 1 else name for name, size in buses.items() for n in range(size)
    ]


class Rig(Part):
    """``cells`` gives each a type, and the net of every pin that is not on the net of its name.

    ``inputs`` and ``outputs`` are buses of nets. Undriven nets are low, but for ``high``.
    """

    name = family = default_package = "rig"
    packages = fabric = None

    def __init__(self, cells, inputs, outputs):
        self.inputs, self.outputs, self.bit_count = inputs, outputs, 0
        self.packages, self._slots = {"rig": {}}, {}
        sites = [self._site(name, *cell) for name, cell in cells.items()]
        for pin, buses in ("from_pad", inputs), ("to_pad", outputs):
            wiring = {"from_pad": None, "to_pad": "low", "enable": "low"}
            sites += [self._site(net, PAD, wiring | {pin: net}) for net in bits_of(buses)]
        slots = tuple(Slot((net,), int(net == "high")) for net in self._slots)
        kind, wires = (
            TileType("rig", slots, (), tuple(sites)),
            np.arange(len(slots), dtype=np.int32),
        )
        self.fabric = Fabric.of_tiles([Tile(0, 0, kind, 0, wires)])
        self.cells = {cell.site.name: cell for cell in self.fabric.cells_in(0)}

    def _site(self, name, cell_type, wiring):
        nets = {pin: wiring.get(pin, pin) for pin in (*cell_type.inputs, *cell_type.outputs)}
        pins = {
            pin: self._slots.setdefault(net, len(self._slots)) for pin, net in nets.items() if net
        }
        fields = {}
        for key, field in cell_type.fields.items():
            fields[key] = Bits(tuple(range(self.bit_count, self.bit_count + field.width)))
            self.bit_count += field.width
        return Site(name, cell_type, pins, fields)

    def bit_names(self, bits):
        uses = (self.fabric.uses(int(bit))[0].what for bit in bits)
        return [f"{list(self.cells)[use.site]}.{use.field}[{use.index}]" for use in uses]

    def find_bit(self, name):
        raise NotImplementedError

    def positions(self, bits):
        raise NotImplementedError

    def design(self, clocks=(), **settings):
        """``settings`` has the fields of each cell. The others are 0."""
        bits = np.zeros(self.bit_count, np.uint8)
        settings |= {pad: {"drive": 1} for pad in bits_of(self.outputs)}
        for name, fields in settings.items():
            for field, value in fields.items():
                places = self.cells[name].bits(field)
                assert value >> len(places) == 0, field
                data = np.frombuffer(int(value).to_bytes(len(places), "little"), np.uint8)
                bits[places] = np.unpackbits(data, count=len(places), bitorder="little")
        pads = {net: self.cells[net].name for net in bits_of(self.inputs | self.outputs)}
        configuration = Configuration.from_bits(self, bits)
        return Design(configuration, package="rig", pads=pads, clocks=clocks)

    def stimulus(self, design, rows):
        """Each row has numbers by bus; one that it lacks is 0."""
        buses = {name: size for name, size in self.inputs.items() if name not in design.clocks}
        places = [(name, n) for name, size in buses.items() for n in range(size)]
        levels = [[row.get(name, 0) >> n & 1 for name, n in places] for row in rows]
        return Waveform(tuple(bits_of(buses)), np.array(levels, np.uint8))

    def run(self, design, rows):
        """For each row, each output bus in ``0``, ``1`` and ``x``, highest bit first."""
        return self.read(trace_of(design, self.stimulus(design, rows)))

    def read(self, trace):
        assert list(trace.ports) == bits_of(self.outputs)
        ends = np.cumsum(list(self.outputs.values())).tolist()
        spans = [
            (name, end - size, end)
            for (name, size), end in zip(self.outputs.items(), ends, strict=True)
        ]
        lines = ("".join(row) for row in np.array(list(SYMBOLS))[trace.levels].tolist())
        return [{name: line[begin:end][::-1] for name, begin, end in spans} for line in lines]

    def icarus(self, folder, body, rows, clocks, *options):
        """As :meth:`run`, of Verilog between the same buses. The clocks of a row change first."""
        require("iverilog", "vvp")
        names = list(self.inputs)
        text = ["`timescale 1ns / 1ps", "module bench;"]
        text += [f"reg [{size - 1}:0] {name} = 0;" for name, size in self.inputs.items()]
        text += [f"wire [{size - 1}:0] {name};" for name, size in self.outputs.items()]
        show = f'$display("={" %b" * len(self.outputs)}", {", ".join(self.outputs)});'
        text += [body, "initial begin #200;"]
        for row in rows:
            for group in clocks, [name for name in names if name not in clocks]:
                text += [f"{n} = {self.inputs[n]}'d{row.get(n, 0)};" for n in group] + ["#10;"]
            text.append(show)
        (folder / "bench.v").write_text("\n".join([*text, "end endmodule"]))
        run("iverilog", "-g2012", "-s", "bench", "-o", "bench", "bench.v", *options, cwd=folder)
        lines = [
            line.split()[1:]
            for line in run("vvp", "bench", cwd=folder).splitlines()
            if line[:2] == "= "
        ]
        return [dict(zip(self.outputs, line, strict=True)) for line in lines]
