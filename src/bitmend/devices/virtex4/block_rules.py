"""How the library cells RAMB16, FIFO16 and DSP48 become cells of the fabric.

A library cell means what the vendor's simulation model makes of it. Where the block itself wants
more, such as write enables that are tied together, the cell is adapted first. Inputs that cannot
matter are left out, so that nothing is routed to them.
"""

from collections.abc import Mapping
from dataclasses import replace

from bitmend.design.rules import BlockRule, Parameter, RamRule
from bitmend.devices.virtex4.cells.bram import RAMB16
from bitmend.devices.virtex4.cells.dsp import DSP48, INVERTIBLE, STAGE_CODES
from bitmend.devices.virtex4.cells.fifo import FIFO_WIDTHS, STATUS_PINS
from bitmend.devices.virtex4.cells.ram_port import (
    ADDRESS_BITS,
    BYTES,
    DATA_BITS,
    WIDTHS,
    WORD_BITS,
    WriteMode,
)
from bitmend.netlist.netlist import ONE, ZERO, Block, Net

__all__ = ["BLOCK_CLOCKS", "BLOCK_RULES", "RAM_RULE"]

BLOCK_CLOCKS = frozenset({"CLK", "OTHER_CLK", "CLKA", "CLKB"})

_ROW_BITS, _DATA_ROWS, _PARITY_ROWS = 256, 64, 8
_DEFAULT_OFFSET = 0x80
_TRUTH = {"FALSE": 0, "TRUE": 1}
_FLAG = {"0": 0, "1": 1}
_WIDTH_CODES = {"0": 0} | {str(width): code for code, width in enumerate(WIDTHS)}
_FIFO_CODES = {str(width): code for code, width in enumerate(FIFO_WIDTHS)}


def _number(block: Block, name: str, default: int = 0) -> int:
    if isinstance(value := block.parameters.get(name, default), str):
        raise ValueError(f"{name} = {value!r}")
    return value


def _width_code(block: Block, name: str, default: int = 0) -> int:
    """An illegal width is left for the rule's parameters to refuse."""
    return _WIDTH_CODES.get(str(block.parameters.get(name, default)), 0)


def _bus(block: Block, name: str, width: int = 1) -> tuple[Net, ...]:
    """What is not connected is low."""
    return (*block.inputs.get(name, ()), *[ZERO] * width)[:width]


def _data(block: Block, suffix: str, code: int) -> dict[str, tuple[Net, ...]]:
    widths = {f"DI{suffix}": 1 << code, f"DIP{suffix}": 1 << code >> 3}
    return {name: _bus(block, name, width) for name, width in widths.items()}


def _adapt_ram(block: Block) -> Block:
    parameters, inputs = dict(block.parameters), dict[str, tuple[Net, ...]]()
    for side in "AB":
        read, write = (_width_code(block, f"{way}_WIDTH_{side}") for way in ("READ", "WRITE"))
        for name in f"INIT_{side}", f"SRVAL_{side}":  # a narrow value has its parity lower down
            parity, data = divmod(_number(block, name), 1 << (1 << read))
            parameters[name] = parity % (1 << (1 << read >> 3)) << DATA_BITS | data
        inputs |= _ram_inputs(block, side, read, write)
    return replace(block, parameters=parameters, inputs=inputs)


def _ram_inputs(block: Block, side: str, read: int, write: int) -> Mapping[str, tuple[Net, ...]]:
    inputs = {f"{name}{side}": _bus(block, f"{name}{side}") for name in ("CLK", "EN", "SSR")}
    if _number(block, f"DO{side}_REG"):
        inputs[f"REGCE{side}"] = _bus(block, f"REGCE{side}")
    enables = _bus(block, f"WE{side}", max(1 << write >> 3, 1))
    if _number(block, f"WRITE_WIDTH_{side}") and set(enables) != {ZERO}:
        inputs |= {f"WE{side}": (enables * BYTES)[:BYTES], **_data(block, side, write)}
    else:
        inputs[f"WE{side}"], write = (ZERO,) * BYTES, read

    address = list(_bus(block, f"ADDR{side}", ADDRESS_BITS))
    extension = block.parameters.get(f"RAM_EXTENSION_{side}", "NONE")
    if extension == "NONE":
        address[-1] = ONE
    elif extension == "UPPER":
        inputs[f"CASCADEIN{side}"] = _bus(block, f"CASCADEIN{side}")
    places = range(min(read, write), ADDRESS_BITS)
    return inputs | {f"ADDR{side}_{place}": (address[place],) for place in places}


def _adapt_fifo(block: Block) -> Block:
    code = _width_code(block, "DATA_WIDTH", WORD_BITS)
    depth = 1 << ADDRESS_BITS - 1 - code
    early = block.parameters.get("FIRST_WORD_FALL_THROUGH") == "TRUE"
    parameters = dict(block.parameters)
    # The block counts no word that has left the array for the latches or the register.
    for name, spare in ("ALMOST_EMPTY_OFFSET", 1 + early), ("ALMOST_FULL_OFFSET", 0):
        offset, legal = _number(block, name, _DEFAULT_OFFSET), range(4 + spare, depth - 4 + spare)
        if offset not in legal:
            raise ValueError(f"{name} = {offset}, which must be from {legal[0]} to {legal[-1]}")
        parameters[name] = offset - spare
    inputs = {name: _bus(block, name) for name in ("RDCLK", "RDEN", "WRCLK", "WREN", "RST")}
    outputs = {name: bus for name, bus in block.outputs.items() if name not in STATUS_PINS}
    for name, pins in STATUS_PINS.items():
        nets = zip(pins, block.outputs.get(name, ()), strict=False)
        outputs |= {f"DOB_{pin}": (net,) for pin, net in nets}
    inputs |= _data(block, "", code)
    return replace(block, parameters=parameters, inputs=inputs, outputs=outputs)


def _adapt_dsp(block: Block) -> Block:
    parameters, inputs = dict(block.parameters), dict(block.inputs)
    mode = inputs["OPMODE"] = _bus(block, "OPMODE", INVERTIBLE["OPMODE"])
    for name in "CARRYINSEL", "CARRYIN", "SUBTRACT":
        inputs[name] = _bus(block, name, INVERTIBLE[name])
    if parameters.get("B_INPUT") == "CASCADE":
        inputs.pop("B", None)
    else:
        inputs.pop("BCIN", None)
    if mode[4] == ZERO or mode[5] == ONE:
        inputs.pop("PCIN", None)
    if ZERO in mode[2:4] and ZERO in mode[4:6]:  # so the other slice of the tile may have C
        inputs = {name: bus for name, bus in inputs.items() if name not in ("C", "CEC", "RSTC")}
        parameters["CREG"] = 0
    if parameters.get("CREG", 1):  # with one clock for both, it does not matter whose it takes
        inputs["OTHER_CLK"] = _bus(block, "CLK")
    return replace(block, parameters=parameters, inputs=inputs)


def _port_parameters(side: str) -> list[Parameter]:
    modes = {mode.name: mode.value for mode in WriteMode}
    extensions = {"NONE": 0, "UPPER": 0, "LOWER": 1}
    return [
        _same(f"READ_WIDTH_{side}", words=_WIDTH_CODES),
        _same(f"WRITE_WIDTH_{side}", words=_WIDTH_CODES),
        _same(f"WRITE_MODE_{side}", WriteMode.WRITE_FIRST, modes),
        _same(f"INIT_{side}"),
        _same(f"SRVAL_{side}"),
        _same(f"DO{side}_REG", words=_FLAG),
        _same(f"INVERT_CLK_DO{side}_REG", words=_TRUTH),
        Parameter(f"RAM_EXTENSION_{side}", f"RAM_EXTENSION_{side}_LOWER", words=extensions),
    ]


def _same(name: str, default: int = 0, words: Mapping[str, int] | None = None) -> Parameter:
    return Parameter(name, name, default, words=words)


def _rows(name: str, field: str, count: int) -> list[Parameter]:
    return [
        Parameter(f"{name}_{row:02X}", field, width=_ROW_BITS, shift=_ROW_BITS * row)
        for row in range(count)
    ]


_CLEARED_RAM = dict.fromkeys(RAMB16.fields, 0)
_WORD = WIDTHS.index(WORD_BITS)
_FIFO_PORT_CODES = {width: _WIDTH_CODES[width] for width in _FIFO_CODES}
_STAGES = {str(count): code for count, code in STAGE_CODES.items()}

RAM_RULE = RamRule(
    block="RAMB16",
    parameters={"READ_WIDTH_A": WORD_BITS, "WRITE_WIDTH_A": WORD_BITS},
    clocks=("CLKA",),
    reading=("ENA",),
    writing={"ENA": 1, "WEA": BYTES},
    inputs={"DIA": DATA_BITS, "DIPA": BYTES},
    outputs={"DOA": DATA_BITS, "DOPA": BYTES},
    addresses=("ADDRA",),
    first_address_pin=_WORD,
)

BLOCK_RULES = {
    "RAMB16": BlockRule(
        cell_type=RAMB16.name,
        adapt=_adapt_ram,
        fields=_CLEARED_RAM,
        parameters=(
            *_port_parameters("A"),
            *_port_parameters("B"),
            *_rows("INIT", "DATA", _DATA_ROWS),
            *_rows("INITP", "DATAP", _PARITY_ROWS),
            Parameter("INIT_FILE", "DATA", words={"NONE": 0}),
        ),
    ),
    "FIFO16": BlockRule(
        cell_type=RAMB16.name,
        adapt=_adapt_fifo,
        pins={
            "RDCLK": "CLKA",
            "RDEN": "ENA",
            "RST": "SSRA",
            "DO": "DOA",
            "DOP": "DOPA",
            "WRCLK": "CLKB",
            "WREN": "ENB",
            "DI": "DIB",
            "DIP": "DIPB",
        },
        fields={
            **_CLEARED_RAM,
            **dict.fromkeys(("FIFO_ENABLE", "DOA_REG", "DOB_REG"), 1),
            **dict.fromkeys(("WRITE_MODE_A", "WRITE_MODE_B"), WriteMode.WRITE_FIRST),
        },
        parameters=(
            Parameter("DATA_WIDTH", "FIFO_WIDTH", FIFO_WIDTHS.index(WORD_BITS), words=_FIFO_CODES),
            Parameter("DATA_WIDTH", "READ_WIDTH_A", _WORD, words=_FIFO_PORT_CODES),
            Parameter("DATA_WIDTH", "WRITE_WIDTH_B", _WORD, words=_FIFO_PORT_CODES),
            _same("FIRST_WORD_FALL_THROUGH", words=_TRUTH),
            _same("ALMOST_EMPTY_OFFSET"),
            _same("ALMOST_FULL_OFFSET"),
        ),
    ),
    "DSP48": BlockRule(
        cell_type=DSP48.name,
        adapt=_adapt_dsp,
        fields={"UNK_ENABLE": 1, **{f"{name}_INV": 0 for name in INVERTIBLE}},
        parameters=(
            *(_same(f"{name}REG", STAGE_CODES[1], _STAGES) for name in "AB"),
            *(_same(f"{name}REG", 1, _FLAG) for name in (*"CMP", *INVERTIBLE)),
            _same("B_INPUT", words={"DIRECT": 0, "CASCADE": 1}),
        ),
    ),
}
