"""Pack a whole netlist."""

from collections import Counter
from itertools import compress
from typing import NamedTuple

from bitmend.design.rules import Rules
from bitmend.fabric.part import Part
from bitmend.netlist.netlist import ONE, ZERO, Net, Netlist
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.pack.adapt import adapt
from bitmend.pnr.pack.blocks import BlockPacker
from bitmend.pnr.pack.draft import Draft
from bitmend.pnr.pack.logic import pack_logic
from bitmend.pnr.pack.lut_memories import pack_lut_memory
from bitmend.pnr.pack.mux_logic import pack_mux_logic
from bitmend.pnr.pack.pads import ANY_PINS, Pads, Pinout
from bitmend.pnr.place.legality import usable_sites
from bitmend.pnr.sites import sites_of

__all__ = ["Packed", "pack"]


class Packed(NamedTuple):
    implementation: Implementation
    ports: dict[str, int]
    """The number of each port's pad among the instances. Inputs that nothing reads are left out."""


def pack(
    netlist: Netlist,
    part: Part,
    pinout: Pinout = ANY_PINS,
    bans: Bans = NO_BANS,
) -> Packed:
    """Instances on the blank part. Only pinned pads, and blocks wired to pads, have sites yet.

    What the part cannot hold is an ``InputError``.
    """
    sites = sites_of(part)
    rules, usable = sites.rules, usable_sites(part, bans, pinout.package)
    usable[[sites.numbers[pad] for pad in pinout.reserved]] = False
    netlist, buffered = adapt(netlist, rules, part.name)
    draft = Draft(netlist, part, _global_nets(netlist, rules, buffered))

    pads = sites.of_kind(rules.pad.cell_type)
    port_pads = Pads(draft, pinout, {sites.cells[site].name for site in pads[usable[pads]]})
    spare = set(compress(sites.numbers, usable))
    memories = [block for block in netlist.blocks if block.type in rules.lut_memories]
    others = (block for block in netlist.blocks if block.type not in rules.lut_memories)
    blocks = [BlockPacker(draft, port_pads, block, spare) for block in others]
    claimed = {port.name for block in blocks for port in block.ports.values()}
    for port in netlist.ports:
        if port.name not in claimed:
            port_pads.add_plain(port)
    for block in sorted(blocks, key=lambda block: not block.is_pad):
        block.pack()
    for memory in memories:
        pack_lut_memory(draft, memory)
    (pack_mux_logic if rules.logic.mux_carry else pack_logic)(draft, sites.longest_chain(usable))
    port_pads.set_standards()
    port_pads.pull_up()

    numbers = {instance: number for number, instance in enumerate(draft.instances)}
    ports = {port.name: numbers[port_pads.of_port[port.name]] for port in netlist.ports}
    taken = pinout.reserved - {instance.site.name for instance in draft.instances if instance.site}
    return Packed(Implementation(rules.blank, draft.instances, taken_sites=taken), ports)


def _global_nets(netlist: Netlist, rules: Rules, buffered: set[Net]) -> list[Net]:
    """Those that the design asks for, and its clocks, the busiest first.

    Enables and resets are left to the general routing, which is quicker and is timed.
    """
    asked, clocks = set(buffered), Counter(flop.clock for flop in netlist.flip_flops)
    for block in netlist.blocks:
        if rule := rules.blocks.get(block.type):
            asked.update(net for name in rule.global_outputs for net in block.outputs.get(name, ()))
            for name, bus in block.inputs.items():
                clocks.update(bus if rule.pins.get(name, name) in rules.global_nets.clocks else ())
        elif memory := rules.lut_memories.get(block.type):
            clocks.update(block.inputs.get(memory.luts[0].pins[rules.logic.flip_flop.clock], ()))
    nets = (asked | set(clocks)) - {ZERO, ONE}
    return sorted(nets, key=lambda net: (net not in asked, -clocks[net], net))
