"""Turn a library's small memories and shift registers into logic cells whose LUTs store."""

from itertools import pairwise

from bitmend.netlist.netlist import ZERO, Block
from bitmend.pnr.implementation import Net
from bitmend.pnr.pack.draft import Draft

__all__ = ["pack_lut_memory"]


def pack_lut_memory(draft: Draft, block: Block) -> None:
    logic, rule = draft.rules.logic, draft.rules.lut_memories[block.type]
    entries, contents = 1 << len(logic.inputs), block.parameters.get(rule.contents, 0)
    if isinstance(contents, str):
        raise draft.error(
            f"the {block.type} '{block.name}' cannot be built with {rule.contents} = {contents!r}"
        )
    instances = []
    for lut in rule.luts:
        table = (contents >> entries * lut.page) % (1 << entries)
        instance = draft.add(block.name, logic.cell_type, {logic.table: table, **lut.fields})
        instances.append(instance)
        for pin, port in lut.pins.items():
            if pin in instance.type.outputs:
                instance.outputs.update(
                    (pin, draft.net(net)) for net in block.outputs.get(port, ())
                )
                continue
            inverted = bool(block.parameters.get(f"IS_{port}_INVERTED"))
            inverted ^= rule.falling and pin == logic.flip_flop.clock
            draft.connect(instance, pin, *block.inputs.get(port, [ZERO]), inverted=inverted)

    instances[0].seats = rule.seats
    for first, second in pairwise(instances):  # an idle carry keeps them in a row
        assert logic.mux_carry is not None
        link = first.outputs[logic.mux_carry.carry_out] = Net(f"{block.name}$next")
        second.inputs[logic.mux_carry.carry_in] = link
