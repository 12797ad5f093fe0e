"""Configurations that no tool would make: loops, clocks made of data, contention, stray bits."""

import random

import numpy as np

from bitmend.design.design import Design
from bitmend.design.survey import Direction
from bitmend.formats.waveform import Waveform
from support.breadboard import Breadboard
from support.plain_cases import bits_of_tile, opened, surroundings_of

PARITY = 0x6996
LOGIC_TILES = (1, 3), (2, 3), (1, 4), (2, 4)


def mutated(name, seed, cycles):
    """A real design after many upsets, and a stimulus for it."""
    (design, _), rng = opened(name), random.Random(seed)
    bits = {surroundings_of(name).bit(rng) for _ in range(rng.choice((5, 15, 40)))}
    configuration = design.configuration.flipped(sorted(bits))
    return _with_stimulus(configuration, design.package, design.pads, design.clocks, rng, cycles)


def random_design(seed, cycles):
    """A random circuit in a corner of the HX1K, with stray bits on top, and a stimulus for it."""
    rng = random.Random(seed)
    chip = Breadboard()
    pads = [chip.cell(f"X0Y{y}/io_{z}") for y in range(2, 7) for z in range(2)]
    rng.shuffle(pads)
    clock, *inputs = [chip.input(pad) for pad in pads[:5]]
    tiles = rng.sample(LOGIC_TILES, 3)
    cells = [chip.cell(f"X{x}Y{y}/lutff_{n}") for x, y in tiles for n in range(rng.randint(2, 5))]
    rng.shuffle(cells)
    registered = [cell for cell in cells if rng.random() < 0.6]
    ram = chip.cell("X3Y3/ram") if rng.random() < 0.4 else None
    everything = inputs + [cell.wire("out") for cell in cells]
    earlier = inputs + [cell.wire("out") for cell in registered]
    read = [ram.wire(f"RDATA_{bit}") for bit in (3, 11)] if ram else []
    wildness = rng.choice((0, 0.03, 0.1, 0.2))

    def data():
        return rng.choice([clock, *everything, *read] if rng.random() < wildness else earlier)

    def any_clock():
        return data() if rng.random() < 2 * wildness else clock

    for cell in cells:
        _logic(chip, rng, cell, data, any_clock, cell in registered)
        earlier.append(cell.wire("out"))
    if ram:
        _ram(chip, rng, ram, lambda: rng.choice(earlier), any_clock)
    for pad in pads[5:]:
        _output(chip, rng, pad, rng.choice(everything[len(inputs) :] + 3 * read), data, any_clock)
    fabric = chip.part.fabric
    stray = [bit for x, y in tiles for bit in bits_of_tile(fabric, *fabric.tiles_at(x, y))]
    chip.bits[rng.sample(stray, rng.choice((0, 0, 5, 20, 100)))] ^= 1
    return _with_stimulus(chip.configuration, "tq144", {"clk": pads[0].name}, ["clk"], rng, cycles)


def _output(chip, rng, pad, net, data, clock):
    chip.output(pad, net)
    if rng.random() < 0.2:
        chip.set(pad, drive_mode=rng.randint(1, 3), output_mode=rng.randrange(4))
        chip.connect(pad, OUT_ENB=data(), D_OUT_1=data(), outclk=clock())


def _logic(chip, rng, cell, data, clock, registered):
    chip.set(
        cell,
        lut=rng.choice((PARITY, PARITY, rng.getrandbits(16))),
        dff_enable=registered,
        carry_enable=rng.random() < 0.95,
        set_no_reset=rng.random() < 0.5,
        async_set_reset=rng.random() < 0.25,
        neg_clk=rng.random() < 0.2,
    )
    if rng.random() < 0.2:
        chip.connect(cell, in_3=cell.wire("cin"))
    chip.connect(cell, clk=clock(), **{f"in_{n}": data() for n in rng.sample(range(4), 3)})
    chip.connect(cell, **{pin: data() for pin in ("cen", "s_r") if rng.random() < 0.15})


def _ram(chip, rng, ram, data, clock):
    chip.set(ram, power_up=1, contents=rng.getrandbits(4096), neg_write_clk=rng.random() < 0.5)
    chip.set(ram, read_mode=rng.randrange(4), write_mode=rng.randrange(4))
    pins = "RE", "WE", "WDATA_3", "WDATA_11", "WADDR_0", "WADDR_8", "RADDR_0", "RADDR_8"
    chip.connect(ram, RCLK=clock(), WCLK=clock(), **{pin: data() for pin in pins})


def _with_stimulus(configuration, package, pads, clocks, rng, cycles):
    ports = Design(configuration, package=package, pads=pads).ports
    listening = Direction.INPUT, Direction.INOUT
    inputs = [name for name, port in ports.items() if port.direction in listening]
    clocks = [name for name in clocks if name in inputs]
    columns = tuple(name for name in inputs if name not in clocks)
    levels = np.zeros((cycles, len(columns)), np.uint8)
    for column, name in enumerate(columns):
        choices = (0, 1, 2) if ports[name].direction is Direction.INOUT else (0, 1)
        restlessness, level = rng.choice((0.05, 0.5, 1, 1)), rng.choice(choices)
        for cycle in range(cycles):
            level = rng.choice(choices) if rng.random() < restlessness else level
            levels[cycle, column] = level
    design = Design(configuration, package=package, pads=pads, clocks=clocks)
    return design, Waveform(columns, levels)
