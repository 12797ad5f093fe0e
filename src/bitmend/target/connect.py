"""Find, on a scan chain, the chip that is meant."""

from contextlib import suppress

from bitmend.design.family import part_with_idcode, port_of
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.jtag.cable import Cable
from bitmend.jtag.chain import Chain, Survey, Tap, survey

__all__ = ["find_chip"]


def find_chip(cable: Cable, wanted: Part | None, chain: Chain | None) -> tuple[Part, Tap]:
    """A ``chain`` that is given is checked against the one that is there."""
    found = survey(cable)
    parts = [part_with_idcode(idcode) if idcode else None for idcode in found.idcodes]
    if chain:
        candidates = [found.position_of(chain)]
    else:
        candidates = [position for position, part in enumerate(parts) if part]
    position = _choose(cable, found, {each: parts[each] for each in candidates}, wanted)
    part, lengths = parts[position], list(map(_ir_length, parts))
    assert part is not None
    ir_length = port_of(part).ir_length
    if chain:
        before, after = ([n.ir_length for n in side] for side in (chain.before, chain.after))
        lengths = [*before, ir_length, *after]
    return part, Tap(cable, ir_length, found.padding(position, lengths))


def _choose(
    cable: Cable, found: Survey, candidates: dict[int, Part | None], wanted: Part | None
) -> int:
    known = {position: part for position, part in candidates.items() if part}
    if not known:
        where = "that place of the chain" if candidates else "the chain"
        raise InputError(f"{cable.name}: {where} has no FPGA that bitmend knows: {found}")
    fitting = [position for position, part in known.items() if wanted in (None, part)]
    if wanted and not fitting:
        names = " and an ".join(part.name for part in known.values())
        raise InputError(
            f"{cable.name}: the chip is an {names}, not an {wanted.name}; nothing was written"
        )
    if len(fitting) > 1:
        raise InputError(
            f"{cable.name}: the chain has {len(fitting)} FPGAs that could be meant: {found}",
            hint="list the devices from TDI to TDO, the others by the length of their "
            "instruction registers: --chain 10,fpga",
        )
    return fitting[0]


def _ir_length(part: Part | None) -> int | None:
    with suppress(InputError):
        return port_of(part).ir_length if part else None
    return None
