"""The block RAMs and DSPs in their tiles, and as the vendor's tools set them."""

import numpy as np
import pytest

from bitmend.design.circuit import ONE
from bitmend.design.fold import fold
from bitmend.design.trace import trace
from bitmend.devices.virtex4.cells.ram_port import WIDTHS, WriteMode
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.pnr.bits import read_field
from support.virtex import vendor, with_fabric


@pytest.fixture
def part():
    return with_fabric("xc4vfx20")


def rams_in_use(configuration):
    """The vendor's tools clear INIT_A in each, which is stored inverted."""
    fabric = configuration.part.fabric
    kind = next(n for n, each in enumerate(fabric.types) if each.name == "BRAM")
    rams = (fabric.cells_in(tile)[0] for tile in np.flatnonzero(fabric.arrays.tile_type == kind))
    return [ram for ram in rams if read_field(configuration, ram, "INIT_A") == 0]


def test_cascades_lead_upwards_and_end_at_a_powerpc(part):
    cell = part.fabric.find_cell
    dsp = next(
        t for t in map(part.fabric.tile, range(part.fabric.tile_count)) if t.type.name == "DSP"
    )
    first, second, third = (cell(f"X{dsp.x}Y{y}/DSP_{n}") for y, n in ((0, 0), (0, 1), (4, 0)))

    for below, above in (first, second), (second, third):
        assert below.wire("PCOUT_47") == above.wire("PCIN_47")
        assert below.wire("BCOUT_3") == above.wire("BCIN_3")
    assert cell("X13Y0/BRAM").wire("CASCADEOUTB") == cell("X13Y4/BRAM").wire("CASCADEINB")
    assert len(list(part.fabric.segments(cell("X13Y44/BRAM").wire("CASCADEINA")))) == 2
    holed = [r for r in rams_in_use(vendor("xc4vfx20.ml405").configuration) if r.tile.x == 13]
    lowest = next(r for r in holed if r.tile.y > 8 and not cell(f"X13Y{r.tile.y - 4}/BRAM"))
    assert len(list(part.fabric.segments(lowest.wire("CASCADEINA")))) == 1


def test_slices_of_a_tile_share_c_and_one_of_their_clocks(part):
    dsp = next(t for t in range(part.fabric.tile_count) if part.fabric.tile(t).type.name == "DSP")
    lower, upper = part.fabric.cells_in(dsp)
    blank = Configuration.from_bits(part, np.zeros(part.bit_count))

    def own_clocks(configuration):
        return [read_field(configuration, each, "C_OWN_CLOCK") for each in (lower, upper)]

    assert lower.wire("C_47") == upper.wire("C_47")
    assert (lower.wire("CLK"), upper.wire("CLK")) == (
        upper.wire("OTHER_CLK"),
        lower.wire("OTHER_CLK"),
    )
    assert own_clocks(blank) == [1, 0]
    assert own_clocks(blank.flipped(lower.bits("C_OWN_CLOCK"))) == [0, 1]


def test_error_correction_joins_aligned_pairs(part):
    ecc, lower, upper = map(part.fabric.find_cell, ("X3Y8/ECC", "X3Y8/BRAM", "X3Y12/BRAM"))

    for ram, first in (lower, 0), (upper, 36):
        assert ecc.wire(f"DATA_{first + 17}") == ram.wire("DIB_17")
        assert ecc.wire(f"DATA_{first + 35}") == ram.wire("DIPB_3")
        for bus in "ENCODED", "STORED", "DECODED":
            assert ecc.wire(f"{bus}_{first + 9}") == ram.wire(f"{bus}_9")
    assert part.fabric.find_cell("X3Y12/ECC") is None


@pytest.mark.parametrize(("name", "count"), [("xc4vlx25.kicker", 15), ("xc4vfx20.ml405", 49)])
def test_vendor_uses_its_rams_as_the_model_wants(name, count):
    with_fabric(name.partition(".")[0])
    configuration = vendor(name).configuration
    rams = rams_in_use(configuration)
    pins = [(r, p) for r in rams for p in r.type.inputs if p.startswith(("WE", "ADDR"))]
    traced = trace(configuration, {}, [ram.wire(pin) for ram, pin in pins])
    sources = fold(traced.circuit, traced.order).same_as[traced.roots]
    source = dict(zip(pins, sources.tolist(), strict=True))

    assert len(rams) == count
    for ram in rams:
        for side in "AB":
            width, inverted = (
                read_field(configuration, ram, f) for f in (f"WRITE_WIDTH_{side}", f"WE{side}_INV")
            )
            enables = [(source[ram, f"WE{side}_{n}"], inverted >> n & 1) for n in range(4)]
            lanes = max(WIDTHS[width] // 9, 1)
            assert enables == enables[:lanes] * (4 // lanes)
            assert source[ram, f"ADDR{side}_14"] == ONE
            assert read_field(configuration, ram, f"WRITE_MODE_{side}") in list(WriteMode)


@pytest.mark.parametrize(
    ("spelling", "field", "index"),
    [
        ("X13Y40/ram[511][30]", "DATA", 16382),
        ("ramb16_x1y10/RAM[511][30]", "DATA", 16382),
        ("RAMB16_X1Y10/DATA[16382]", "DATA", 16382),
        ("X13Y40/ram[200][33]", "DATAP", 801),
    ],
)
def test_contents_are_spelled_by_word_and_bit(part, spelling, field, index):
    assert part.find_bit(spelling) == part.fabric.find_cell("X13Y40/BRAM").bits(field)[index]


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("X13Y40/ram[512][0]", "a block RAM has ram[0][0] to ram[511][35]"),
        ("X13Y41/ram[0][0]", "block RAMs begin in every fourth row of X3, X13, X18, X33, X43"),
    ],
)
def test_contents_that_the_chip_lacks_are_refused(part, spelling, cause):
    with pytest.raises(InputError) as caught:
        part.find_bit(spelling)

    assert str(caught.value) == f"{spelling}: {cause}"
