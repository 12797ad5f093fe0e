"""A pad, with all that lies between it and the fabric: the database's ILOGIC, OLOGIC and IOB.

Source: Xilinx's UG070, its simulation models of IDDR and ODDR, and the settings in its bitstreams.
Pins and fields go by the database's names, with ``I`` or ``O`` before those that both ILOGIC and
OLOGIC have.

Modelled are the plain paths and the registers, at single and double rate. Delays and electrical
settings are watched. Serialisers, latches and loop-backs give an unknown level.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import and_, not_, xor

from bitmend.devices.virtex4.cells.shared import UNLISTED, fields_of, inverted, phrases, register
from bitmend.devices.virtex4.database import Bel
from bitmend.fabric.cells import CellType, Field, Resource, Role, Terminal
from bitmend.fabric.lowering import Lowering, Setting, Signal
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["SCANNED", "SCAN_LEVEL", "pad_type"]

SCANNED, SCAN_LEVEL = "scanned", "scan_level"
"""Terminals for boundary scan. While the first is 1, the design reads the second as its pad."""

_STANDARD, _DELAY = "I/O standard of a used pad", "input delay of a used pad"
_NOT_MODELLED = "I/O serialiser, latch or loop-back"
_FLOATING = Undefined("floating pad")

_PLAIN, _REGISTERED, _DOUBLE_RATE = 0b001, 0b010, 0b110
_VREF, _DIFFERENTIAL, _CMOS = 0b001, 0b010, 0b111
_PULL_DOWN, _PULL_UP = 0b000, 0b011
_PIPELINED, _OPPOSITE_EDGE, _SAME_EDGE = 0b00, 0b01, 0b10

_INVERTED_PINS = "D1", "D2", "T1", "T2", "OCE", "TCE", "CE1", "ISR", "IREV"
_ELECTRICAL = (
    *("VREF_SYSMON", "VR", "DCI_MODE", "DCI_MISC", "DCI_T", "DCIUPDATEMODE_ASREQUIRED"),
    *("V4_PDRIVE", "V4_NDRIVE", "V4_PSLEW", "V4_NSLEW", "V4_OUTPUT_MISC", "V4_LVDS"),
)
_DELAY_LINE = "I_DELAY_DEFAULT", "IOBDELAY_TYPE", "IOBDELAY_VALUE_CUR", "IOBDELAY_VALUE_INIT"
_DELAY_PINS = "ICLKDIV", "DLYCE", "DLYINC", "DLYRST"
_DESERIALISER = (
    *("OCLK1_INV", "OCLK2_INV", "INIT_BITSLIPCNT", "INIT_CE", "INIT_RANK1_PARTIAL", "INIT_RANK2"),
    *("INIT_RANK3", "ISERDES_MODE", "DATA_RATE", "IDATA_WIDTH", "INTERFACE_TYPE", "NUM_CE"),
    *("BITSLIP_ENABLE", "BITSLIP_SYNC"),
)
_SERIALISER = (
    *("FFO_INIT_SERDES", "FFO_SERDES", "INIT_LOADCNT"),
    *("OSERDES_MODE", "ODATA_WIDTH", "TRISTATE_WIDTH"),
)
_DESERIALISER_PINS = "ICLK", "OCLK", "ICLKDIV", "ISR", "IREV", "CE1", "CE2", "BITSLIP"
_SERIALISER_PINS = (
    *("OCLK", "OCLKDIV", "OSR", "OREV", "OCE", "TCE"),
    *("D1", "D2", "D3", "D4", "D5", "D6", "T1", "T2", "T3", "T4"),
)


def _lower(cell: Lowering) -> None:
    unknown = _unknown(cell, *map(cell.pin, _SERIALISER_PINS), *_settings(cell, *_SERIALISER))
    data = _output_path(cell, "O", "D", "OCE", ["FFO_SRVAL"] * 3, unknown)
    released = _output_path(cell, "T", "T", "TCE", [f"FFT{n}_SRVAL" for n in (1, 2, 3)], unknown)
    cell.drive("TQ", released)

    buffer = cell.setting("OUTPUT_ENABLE")
    enable = cell.gate(
        lambda halves, released, unlisted: not released and (0, unlisted, unlisted, 1)[halves],
        *(buffer, released, cell.undefined(UNLISTED)),
    )
    data = cell.gate(lambda on, data: on and data, buffer, _electrical(cell, data))
    cell.expose(Terminal.DRIVES_LOW, cell.gate(lambda on, high: on and not high, enable, data))
    cell.expose(Terminal.DRIVES_HIGH, cell.gate(and_, enable, data))
    _input_paths(cell, _received(cell, _level(cell, enable, data)))

    analogue = _settings(cell, *_ELECTRICAL, "PULL", "OUTPUT_ENABLE")
    [reference] = cell.watch([cell.zero], _STANDARD, *analogue)
    cell.drive("SETTINGS", reference)
    roles = _settings(cell, "VREF_SYSMON", "VR")
    cell.drive("OWN_BIAS", cell.gate(lambda bias, *roles: any(roles) and bias, reference, *roles))


def _output_path(
    cell: Lowering, side: str, pins: str, enable: str, values: list[str], unknown: Signal
) -> Signal:
    """The data, or the level that releases the pad. The two are built alike."""
    clock = cell.gate(xor, cell.setting("CLK1_INV"), cell.pin("OCLK"))
    plain, other, enabled = (inverted(cell, pin) for pin in (f"{pins}1", f"{pins}2", enable))
    mode, synchronous = _settings(cell, f"V4_MUX_{side}", f"FF{side}_SR_SYNC")
    stage = partial(
        register,
        cell,
        enable=cell.gate(lambda mode, on: on or mode == _DOUBLE_RATE, mode, enabled),
        set_reset=cell.gate(and_, cell.setting(f"FF{side}_SR_ENABLE"), cell.pin("OSR")),
        reverse=cell.gate(and_, cell.setting(f"FF{side}_REV_ENABLE"), cell.pin("OREV")),
        synchronous=synchronous[0],
        initial=_agreed(cell, cell.setting(f"FF{side}_INIT")),
        reversible=cell.setting(f"FF{side}_REV_ENABLE"),
    )

    def taken(data: Signal, shown: Signal) -> Signal:
        """At double rate, an edge that is not enabled takes over the level that is shown."""
        return cell.gate(
            lambda mode, on, data, shown: data if on or mode != _DOUBLE_RATE else shown,
            *(mode, enabled, data, shown),
        )

    falling, (first_value, second_value) = cell.placeholder(), _settings(cell, *values[:2])
    rising = stage(clock=clock, data=taken(plain, falling), value=first_value[0])
    early = stage(clock=clock, data=taken(other, falling), value=second_value[0])
    second = cell.gate(
        lambda inverts, inverts_second, early, late: early if inverts == inverts_second else late,
        *(cell.setting("CLK1_INV"), cell.setting("CLK2_INV"), early, other),
    )
    late = stage(clock=cell.gate(not_, clock), data=taken(second, rising), value=second_value[0])
    cell.connect(falling, late)
    stored = cell.gate(
        lambda mode, clock, rising, falling: rising if clock or mode != _DOUBLE_RATE else falling,
        *(mode, clock, rising, falling),
    )
    # Which of several equal bits serves which register is not known.
    watched = _settings(cell, *_SERIALISER, values[2])
    [stored] = cell.watch([stored], _NOT_MODELLED, synchronous, *watched)
    stored = _unless(cell, ("OSERDES", f"FF{side}_LATCH"), stored, unknown)
    return cell.gate(
        lambda mode, plain, stored, unlisted: (
            plain if mode == _PLAIN else stored if mode in (_REGISTERED, _DOUBLE_RATE) else unlisted
        ),
        *(mode, plain, stored, cell.undefined(UNLISTED)),
    )


def _level(cell: Lowering, enable: Signal, data: Signal) -> Signal:
    outside_drives = cell.outside(Terminal.OUTSIDE_DRIVES, default=cell.one)
    unlisted = cell.undefined(Undefined("pad that is not in the pin file"))
    outside = cell.outside(Terminal.OUTSIDE_LEVEL, default=unlisted)
    pulled = cell.gate(
        _either(_PULL_DOWN, _PULL_UP), cell.setting("PULL"), cell.undefined(_FLOATING)
    )
    released = cell.choose(outside_drives, pulled, outside)
    contested = cell.join(data, outside, "two drivers in contention")
    level = cell.choose(enable, released, cell.choose(outside_drives, data, contested))
    return cell.choose(cell.outside(SCANNED, cell.zero), level, cell.outside(SCAN_LEVEL, cell.zero))


def _received(cell: Lowering, level: Signal) -> Signal:
    """Of a differential pair, each pad reads its own pin, and takes the other for its opposite."""
    mode = cell.setting("IBUF_MODE")
    sensed = cell.gate(
        lambda mode, level, off: level if mode in (_VREF, _DIFFERENTIAL, _CMOS) else off,
        *(mode, level, cell.undefined(Undefined("input buffer off"))),
    )
    [sensed] = cell.watch([_electrical(cell, sensed)], _STANDARD, mode)
    cell.drive("SENSED", sensed)
    [other] = cell.watch([cell.pin("OTHER")], _STANDARD, cell.pin("OTHER_SETTINGS"))
    threshold = cell.gate(
        lambda mode, other, reference: (
            other if mode == _DIFFERENTIAL else mode == _VREF and reference
        ),
        *(mode, other, cell.pin("REFERENCE_BIAS")),
    )
    return cell.watch([sensed], _STANDARD, threshold)[0]


def _input_paths(cell: Lowering, received: Signal) -> None:
    unknown = _unknown(
        cell, received, *map(cell.pin, _DESERIALISER_PINS), *_settings(cell, *_DESERIALISER)
    )
    is_calibrated, is_variable = (cell.setting("IOBDELAY_TYPE")[n] for n in range(2))
    controls = [cell.gate(and_, is_variable, cell.pin(pin)) for pin in _DELAY_PINS]
    controls.append(cell.gate(and_, is_calibrated, cell.pin("IDELAYCTRL_BIAS")))
    [delayed] = cell.watch([received], _DELAY, *_settings(cell, *_DELAY_LINE), *controls)
    delayed = cell.gate(
        lambda source, delayed, unknown: delayed if source == 1 else unknown,
        *(cell.setting("IDELAYMUX"), delayed, unknown),
    )
    [looped] = cell.watch([unknown], _NOT_MODELLED, cell.setting("MUX_TSBYPASS"))

    def path(name: str) -> Signal:
        delays = cell.setting(f"{name}_DELAY_ENABLE")
        [level] = cell.watch([cell.choose(delays, received, delayed)], _DELAY, delays)
        return cell.choose(cell.setting(f"{name}_TSBYPASS_ENABLE"), level, looped)

    direct = path("I")
    cell.drive("O", direct)
    cell.drive("CLKPAD", direct)
    watched = cell.setting("FFI_ENABLE"), *_settings(cell, *_DESERIALISER)
    stored = cell.watch(_input_registers(cell, path("FFI")), _NOT_MODELLED, *watched)
    for number, level in enumerate(stored, 1):
        cell.drive(f"Q{number}", _unless(cell, ("ISERDES", "FFI_LATCH"), level, unknown))
    for number in range(3, 7):
        cell.drive(f"Q{number}", unknown)


def _input_registers(cell: Lowering, level: Signal) -> list[Signal]:
    unlisted = cell.undefined(UNLISTED)
    clock = cell.gate(xor, cell.pin("ICLK"), _agreed(cell, cell.setting("CLK_INV")))
    enable, set_reset, reverse = (inverted(cell, pin) for pin in ("CE1", "ISR", "IREV"))

    def stage(number: int, clock: Signal, data: Signal) -> Signal:
        return register(
            cell,
            clock=clock,
            enable=enable,
            data=data,
            set_reset=set_reset,
            reverse=reverse,
            value=cell.setting(f"FFI{number}_SRVAL"),
            synchronous=cell.setting("FFI_SR_SYNC"),
            initial=cell.gate(bool, cell.setting(f"FFI{number}_INIT")),
        )

    def retimed(modes: tuple[int, ...], early: Signal, late: Signal) -> Signal:
        return cell.gate(
            lambda mode, early, late, unlisted: (
                late
                if mode in modes
                else early
                if mode in (_OPPOSITE_EDGE, _SAME_EDGE)
                else unlisted
            ),
            *(cell.setting("DDR_CLK_EDGE"), early, late, unlisted),
        )

    rising, falling = stage(1, clock, level), stage(2, cell.gate(not_, clock), level)
    return [
        retimed((_PIPELINED,), rising, stage(3, clock, rising)),
        retimed((_PIPELINED, _SAME_EDGE), falling, stage(4, clock, falling)),
    ]


def _electrical(cell: Lowering, signal: Signal) -> Signal:
    """Some standards also rest on the bank, its reference pads, or the other pad of a pair."""
    needs = {"DCI_MODE": ("DCI_BIAS", "REFERENCE_BIAS"), "V4_LVDS": ("LVDS_BIAS", "OTHER_SETTINGS")}
    elsewhere = (
        cell.gate(lambda mode, level: mode and level, cell.setting(mode), cell.pin(pin))
        for mode, pins in needs.items()
        for pin in pins
    )
    return cell.watch([signal], _STANDARD, *_settings(cell, *_ELECTRICAL), *elsewhere)[0]


def _agreed(cell: Lowering, bits: Setting) -> Signal:
    """The level of several bits that have only been seen equal."""
    unequal = cell.undefined(Undefined("I/O register bits that disagree"))
    return cell.gate(_either(0, (1 << len(bits.bits)) - 1), bits, unequal)


def _either(low: int, high: int) -> Callable[[int, int], int]:
    return lambda code, otherwise: code == high if code in (low, high) else otherwise


def _unknown(cell: Lowering, *sources: Signal | Setting) -> Signal:
    unknown = cell.undefined(Undefined(_NOT_MODELLED, Op.UNKNOWN))
    return cell.watch([unknown], _NOT_MODELLED, *sources)[0]


def _unless(cell: Lowering, modes: tuple[str, str], level: Signal, otherwise: Signal) -> Signal:
    return cell.gate(
        lambda first, second, level, otherwise: otherwise if first or second else level,
        *_settings(cell, *modes),
        level,
        otherwise,
    )


def _settings(cell: Lowering, *names: str) -> list[Setting]:
    return [cell.setting(name) for name in names]


def pad_type(bel: Bel) -> CellType:
    fields = fields_of(bel, "pad {net}", Resource.IO)
    fields["PULL"] = replace(fields["PULL"], resource=Resource.PULL_UP)
    for pin in _INVERTED_PINS:
        fields[f"{pin}_INV"] = Field(1, Resource.IO, f"the inversion of {pin} of pad {{net}}")
    return CellType(
        name="io",
        role=Role.PAD,
        inputs={
            **phrases(bel.inputs, "pad {net}"),
            "D1": "the output of pad {net}",
            "T1": "the signal that releases pad {net}",
        },
        outputs=(
            *("O", *(f"Q{n}" for n in range(1, 7)), "TQ", "CLKPAD"),
            *("SENSED", "SETTINGS", "OWN_BIAS"),
        ),
        fields=fields,
        lower=_lower,
    )
