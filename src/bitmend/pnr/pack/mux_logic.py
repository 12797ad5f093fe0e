"""Gather LUTs, carries and registers into logic cells whose carry is a mux and an XOR.

The LUT of a stage says whether its addends differ, and so whether the carry ripples through. The
sum comes with that, and the carry has an output of its own, so a chain needs no cell to feed it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from bitmend.design.rules import MuxCarryRule
from bitmend.netlist.netlist import ONE, ZERO, Carry, Lut, Net
from bitmend.pnr import implementation as physical
from bitmend.pnr.pack.draft import Draft
from bitmend.pnr.pack.logic import carry_runs, readers_in
from bitmend.pnr.pack.registers import Register, add_register, controls_of, registers_in
from bitmend.pnr.pack.tables import BUFFER, reduced, table_over

__all__ = ["pack_mux_logic"]

_XOR, _XOR_OF_THREE = 0b0110, 0b1001_0110


@dataclass
class _Slice:
    """What one logic cell holds. ``output`` is the LUT's, or in a chain the sum."""

    lut: Lut
    output: Net | None
    register: Register | None = None
    carry_in: Net | None = None
    addend: Net | None = None
    carry_out: Net | None = None


def pack_mux_logic(draft: Draft, longest_chain: int) -> None:
    if draft.netlist.carries and not longest_chain:
        raise draft.error(f"the {draft.part.name} has no room for a carry chain")
    packer = _Packer(draft)
    chains = [
        stages[first : first + longest_chain]
        for stages in map(packer.chain, carry_runs(draft.netlist))
        for first in range(0, len(stages), longest_chain)
    ]
    read = packer.nets_read(chains)
    groups = chains + [[_Slice(lut, net)] for net, lut in packer.free_luts.items() if net in read]
    for group in [*groups, *packer.attach_registers(groups, read)]:
        link = None
        for each in group:
            instance = _add_instance(draft, each, read)
            if each.carry_in is not None:
                link = _add_stage(draft, instance, each, link, read, is_last=each is group[-1])


class _Packer:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.netlist = draft, draft.netlist
        self.luts = {lut.output: lut for lut in self.netlist.luts}
        self.free_luts, self.readers = dict(self.luts), readers_in(self.netlist)

    def chain(self, carries: list[Carry]) -> list[_Slice]:
        """The highest sum of an adder has no carry after it."""
        stages, last = list(map(self._stage, carries)), carries[-1].output
        for lut in self._luts_reading(last):
            if (len(lut.inputs), lut.table) == (2, _XOR):
                (other,) = set(lut.inputs) - {last}
                del self.free_luts[lut.output]
                return [*stages, _Slice(self._copy(other, ZERO), lut.output, carry_in=last)]
        return stages

    def nets_read(self, chains: list[list[_Slice]]) -> dict[Net, int]:
        """By how many pins over the general routing. LUTs that chains copied may have none."""
        netlist, counts = self.netlist, dict[Net, int]()
        ends = *netlist.ports, *registers_in(netlist), *netlist.blocks
        pending = [net for end in ends for net in end.reads]
        for stages in chains:
            pending += [stages[0].carry_in or ZERO]
            pending += [net for each in stages for net in (*each.lut.inputs, each.addend or ZERO)]
        for net in pending:
            if net not in counts and net in self.free_luts:
                pending += self.free_luts[net].inputs
            counts[net] = counts.get(net, 0) + 1
        return counts

    def attach_registers(
        self, groups: list[list[_Slice]], read: dict[Net, int]
    ) -> Iterator[list[_Slice]]:
        """Put each behind the cell that feeds it alone. Gives cells for those that have none."""
        registers = registers_in(self.netlist)
        waiting = {each.data: each for each in registers if read[each.data] == 1}
        attached, neighbours = set(), self.draft.sites.sharing_a_clock
        for group in groups:
            controls: dict[int, tuple[int, ...]] = {}
            for index, each in enumerate(group):
                if each.output is not None and (register := waiting.get(each.output)):
                    own = controls_of(register)
                    if controls.setdefault(index // neighbours, own) == own:
                        each.register = register
                        attached.add(register.output)
        for register in registers:
            if register.output not in attached:
                yield [_Slice(Lut((register.data,), BUFFER, ZERO), None, register)]

    def _stage(self, carry: Carry) -> _Slice:
        addend, ripples = self._operands(carry)
        total = self._claim_sum(carry, ripples)
        if (len(ripples.inputs), ripples.table) == (1, BUFFER):
            ripples = self._copy(ripples.inputs[0], addend)
        return _Slice(ripples, total, None, carry.carry_in, addend, carry.output)

    def _operands(self, carry: Carry) -> tuple[Net, Lut]:
        """The addend that the mux gets, and the XOR of both. One may be made from the other."""
        for addend, other in (carry.a, carry.b), (carry.b, carry.a):
            lut = self.luts.get(other)
            if lut and lut.table == _XOR and len(lut.inputs) == 2 and addend in lut.inputs:
                return addend, Lut(tuple(set(lut.inputs) - {addend}), BUFFER, ZERO)
            if lut and len(lut.inputs) == 1 and addend == ONE:
                return addend, Lut(lut.inputs, BUFFER, ZERO)
        return min(carry.a, carry.b), reduced(Lut((carry.a, carry.b), _XOR, ZERO))

    def _claim_sum(self, carry: Carry, ripples: Lut) -> Net | None:
        half = 1 << len(ripples.inputs)
        table = ripples.table | (ripples.table ^ (1 << half) - 1) << half
        sums = (
            reduced(Lut((*ripples.inputs, carry.carry_in), table, ZERO)),
            reduced(Lut(carry.reads, _XOR_OF_THREE, ZERO)),
        )
        for lut in self._luts_reading(carry.carry_in):
            for wanted in sums:
                if {*lut.inputs} == {*wanted.inputs} and lut.table == table_over(
                    wanted, lut.inputs
                ):
                    return self.free_luts.pop(lut.output).output
        return None

    def _copy(self, net: Net, addend: Net) -> Lut:
        """A LUT that gives a net's level, and has room for the addend."""
        lut, width = self.luts.get(net), len(self.draft.rules.logic.inputs)
        if lut and net in self.free_luts and len({*lut.inputs, addend} - {ZERO, ONE}) <= width:
            return lut
        return Lut((net,), BUFFER, ZERO)

    def _luts_reading(self, net: Net) -> list[Lut]:
        luts = (each for each in self.readers[net] if isinstance(each, Lut))
        return [lut for lut in luts if lut.output in self.free_luts]


def _add_instance(draft: Draft, content: _Slice, read: dict[Net, int]) -> physical.Instance:
    logic, register = draft.rules.logic, content.register
    named = register.output if register else content.output or content.carry_out or ZERO
    instance = draft.add(draft.name(named), logic.cell_type, {})
    on_pins = _addend_pins(_carry_rule(draft), instance, content.addend)
    spare = (pin for pin in logic.inputs if pin not in on_pins)
    for net in content.lut.inputs:
        if net not in (ZERO, ONE, *on_pins.values()):
            on_pins[next(spare)] = net
    for pin, net in on_pins.items():
        draft.connect(instance, pin, net)
    instance.fields[logic.table] = table_over(content.lut, list(map(on_pins.get, logic.inputs)))
    instance.fields |= dict.fromkeys(logic.storing, 0)
    if register:
        add_register(draft, instance, register)
    elif content.carry_in is None and content.output in read:
        instance.outputs[logic.output] = draft.net(content.output)
    return instance


def _addend_pins(
    rule: MuxCarryRule, instance: physical.Instance, addend: Net | None
) -> dict[str, Net]:
    if addend is None:
        return {}
    if addend in (ZERO, ONE):
        instance.fields[rule.addend] = rule.constants[addend]
        return {}
    instance.fields[rule.addend], (pin,) = next(iter(rule.addend_pins.items()))
    return {pin: addend}


def _add_stage(
    draft: Draft,
    instance: physical.Instance,
    content: _Slice,
    link: physical.Net | None,
    read: dict[Net, int],
    *,
    is_last: bool,
) -> physical.Net | None:
    """``link`` is the carry from the cell before. Gives that to the next."""
    rule = _carry_rule(draft)
    instance.fields[rule.chained] = int(link is not None)
    if link is None:
        instance.seats = rule.heads
        draft.connect(instance, rule.entry, content.carry_in or ZERO)
    else:
        instance.inputs[rule.carry_in] = link
    total = None if content.register else content.output
    for pin, net in (rule.total, total), (rule.exit, content.carry_out):
        if net is not None and net in read:
            instance.outputs[pin] = draft.net(net)
            instance.fields |= rule.selects[pin]
    if content.register:
        instance.fields[draft.rules.logic.flip_flop.source] = rule.stored_total
    if is_last:
        return None
    return instance.outputs.setdefault(rule.carry_out, physical.Net(f"{instance.name}$carry"))


def _carry_rule(draft: Draft) -> MuxCarryRule:
    assert draft.rules.logic.mux_carry is not None
    return draft.rules.logic.mux_carry
