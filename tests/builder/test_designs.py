"""What we build does what its source does, by judges that we did not write."""

import warnings

import numpy as np
import pytest

import bitmend
from bitmend.design.family import family_of, find_part
from bitmend.fabric.cells import Resource
from bitmend.formats.waveform import PinLevel
from support import designs
from support.building import abc_verdict, icetime, passes_outside_tester
from support.outside import require, run, shared

# The cascade is made of nextpnr's own cells; the errata mend a source to match a given bitstream.
OURS = [name for name in designs.NAMES if name != "cascade" and not designs.MANIFESTS[name].errata]


def rebuilt(name, folder):
    reference = designs.build(name)
    manifest = reference.manifest
    source = (
        shared(manifest.given) / manifest.source
        if manifest.given
        else reference.folder / "netlist.json"
    )
    built = bitmend.build_design(
        source, manifest.device, pcf=reference.pcf, package=manifest.package
    )
    built.write(asc := folder / "ours.asc")
    run("icepack", asc, folder / "ours.bin")
    return reference, built


@pytest.mark.parametrize("name", OURS)
def test_our_bitstream_does_what_icarus_makes_of_the_source(name, tmp_path):
    reference, _ = rebuilt(name, tmp_path)
    manifest, expected = reference.manifest, bitmend.read_trace(reference.expected)
    design = bitmend.open_design(
        tmp_path / "ours.bin",
        pcf=tmp_path / "ours.pcf",
        clocks=manifest.clocks,
        package=manifest.package,
    )

    with warnings.catch_warnings(action="ignore", category=bitmend.BitmendWarning):
        trace = bitmend.simulate(design, bitmend.read_stimulus(reference.stimulus))

    levels = np.column_stack([trace.column(port) for port in expected.ports])
    known = expected.levels != PinLevel.UNKNOWN
    # The source starts a register at 0 that Yosys puts into a DSP, where the twin does not know it.
    known[:3] &= name != "corpus_up5k_dsp_spram"
    assert known.mean() > 0.3
    assert np.argwhere(known & (levels != expected.levels)).tolist() == []


@pytest.mark.parametrize("name", ["fifo", "lfsr_async"])
def test_icestorm_reads_our_bitstream_as_we_do(name, tmp_path):
    reference, built = rebuilt(name, tmp_path)
    files = reference.pcf, reference.stimulus, reference.expected

    assert passes_outside_tester(tmp_path / "ours.bin", *files)
    assert built.critical_path == pytest.approx(
        icetime(tmp_path / "ours.asc", "hx1k", "tq144"), rel=0.05
    )


@pytest.mark.parametrize("name", ["pll_pad", "oscillators", "rgb", "io_modes"])
def test_pads_and_fixed_blocks_are_set_as_nextpnr_sets_them(name, tmp_path):
    """The twin takes a PLL's dividers or a pull-up on trust; a board does not."""
    reference, built = rebuilt(name, tmp_path)
    ours, theirs = (
        built.bitstream.configuration,
        bitmend.read_bitstream(reference.bin).configuration,
    )

    resources = ours.part.fabric.resources(0, ours.part.bit_count)
    differing = {str(Resource(kind)) for kind in resources[ours.differences(theirs)]}
    assert differing <= {"routing", "lut", "flip-flop", "carry", "clock"}


@pytest.mark.parametrize(
    ("device", "package"),
    [("lp384", "qn32"), ("hx1k", "tq144"), ("up5k", "sg48"), ("hx8k", "ct256")],
)
def test_the_blank_chip_is_nextpnrs(device, package, tmp_path):
    require("nextpnr-ice40")
    (tmp_path / "a.json").write_text(
        '{"modules": {"top": {"ports": {}, "cells": {}, "netnames": {}}}}'
    )
    options = f"--{device}", "--package", package, "--json", "a.json", "--asc", "a.asc"
    run("nextpnr-ice40", "--quiet", *options, cwd=tmp_path)
    part = find_part(device)

    theirs = bitmend.read_bitstream(tmp_path / "a.asc").configuration

    # nextpnr always has one LUT that makes a constant.
    [bit] = theirs.differences(family_of(part).rules(part).blank).tolist()
    assert part.fabric.uses(bit)[0].resource is Resource.LUT


@pytest.mark.parametrize(
    ("circuit", "device"),
    [
        ("6/vg2", "island16"),
        ("6/ex4p", "island16"),
        ("6/diffeq", "island16"),
        ("4/C6288", "hx1k"),
        ("6/vg2", "hx1k"),
    ],
)
def test_abc_proves_the_bitstream_equal_to_its_blif(circuit, device, tmp_path):
    blif = shared(f"data/blif/{circuit}.blif")
    out = tmp_path / ("a.bin" if device == "hx1k" else "a.bit")

    bitmend.build_design(blif, device).write(out)

    assert abc_verdict(blif, out)


def test_abc_notices_a_wrong_bit(tmp_path):
    blif = shared("data/blif/6/vg2.blif")
    built = bitmend.build_design(blif, "island16")
    built.write(out := tmp_path / "a.bit")
    configuration, fabric = built.bitstream.configuration, built.bitstream.part.fabric
    wire = min(
        w
        for w, net in built.bitstream.net_names.items()
        if net == built.design().outputs[0] and "/out" in fabric.wire_names(w)[0]
    )
    table = fabric.find_cell(fabric.wire_names(wire)[0].removesuffix("/out")).bits("lut")

    built.bitstream.with_configuration(configuration.flipped(table[:32])).write(out)

    assert not abc_verdict(blif, out)
