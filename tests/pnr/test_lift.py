from dataclasses import replace

import pytest

from bitmend.design.design import Design, open_design
from bitmend.design.equivalence import compare
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.pnr.bits import generate_bits, read_field, with_fields
from bitmend.pnr.implementation import Instance, Net
from bitmend.pnr.lift import lift, wire_names
from bitmend.pnr.route import route
from bitmend.pnr.switches import switches_of
from support import example
from support.designs import NAMES, build


def with_bits(design, configuration):
    return Design(configuration, package=design.package, pads=design.pads)


@pytest.mark.parametrize("name", NAMES)
def test_any_bitstream_is_written_back_as_it_was_and_can_be_routed_anew(name):
    built = build(name)
    design = open_design(built.bin, pcf=built.pcf, package=built.manifest.package)
    lifted = lift(design)

    assert generate_bits(lifted) == design.configuration
    assert compare(design, generate_bits(route(replace(lifted, routes={})), lifted)) is None


def test_what_is_lifted_makes_the_design_on_a_blank_chip():
    design = example.design()
    lifted, blank = lift(design), family_of(design.part).rules(design.part).blank
    pads = [
        replace(pad, fields={n: read_field(lifted.base, pad.site, n) for n in pad.type.fields})
        for pad in lifted.instances
        if pad.fixed
    ]

    assert compare(design, generate_bits(replace(lifted, base=with_fields(blank, pads)))) is None


def test_nets_keep_the_names_that_the_file_gives():
    design = example.design()

    names = wire_names(lift(design))

    common = names.keys() & design.net_names.keys()
    assert len(common) > 0.95 * len(design.net_names)
    assert all(names[wire] == design.net_names[wire] for wire in common)


def test_logic_that_no_output_depends_on_is_taken_and_keeps_its_bits():
    design = example.design()
    lifted, cells = lift(design), design.part.fabric.find_cell
    net, first, second = Net("idle"), cells("X1Y16/lutff_7"), cells("X12Y1/lutff_7")
    idle = [
        Instance("a", first.type, {"lut": 1}, {}, {"out": net}, first),
        Instance("b", second.type, {"lut": 2}, {"in_0": net}, {}, second),
    ]
    extended = route(replace(lifted, instances=lifted.instances + idle), rip_up=False)
    bits, switches = generate_bits(extended, lifted), switches_of(design.part.fabric)
    wires = switches.describe(extended.routes[net]).sink

    again = lift(with_bits(design, bits))
    rerouted = generate_bits(route(replace(again, routes={})), again)

    assert again.taken_sites - lifted.taken_sites == {first.name, second.name}
    assert again.taken_wires >= set(wires.tolist())
    assert switches.driving(rerouted, wires).tolist() == extended.routes[net].tolist()


def test_a_wire_in_use_with_two_drivers_is_refused():
    design = example.design()
    switches, bits = switches_of(design.part.fabric), design.configuration
    mux = next(
        mux
        for own in lift(design).routes.values()
        for wire in switches.describe(own).sink.tolist()
        for mux in switches.muxes_into(wire)
        if len(mux.bits) == 2 and mux.pattern(bits) == 0
    )

    with pytest.raises(InputError, match="has no single driver, yet the outputs depend on it"):
        lift(with_bits(design, bits.flipped(mux.bits[:1])))
