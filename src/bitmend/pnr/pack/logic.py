"""Gather LUTs, carries and flip-flops into logic cells.

A carry can be read only by the next cell of its chain, and there by one LUT input, the *tap*. So a
chain may need more cells than it has carries: one to feed a net in, and one for each carry that
must be fed out through a LUT.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from bitmend.netlist.netlist import ONE, ZERO, Carry, Cell, FlipFlop, Lut, Net, Netlist, Port
from bitmend.pnr.implementation import Instance, Tie
from bitmend.pnr.pack.draft import Draft
from bitmend.pnr.pack.registers import add_register
from bitmend.pnr.pack.tables import BUFFER, table_over

__all__ = ["carry_runs", "pack_logic", "readers_in"]

_SHORTEST_CHAIN = 4
"""A feed-in, a stage, and a feed-out before and after it."""


@dataclass
class _Slice:
    """What one logic cell holds."""

    lut: Lut | None = None
    flip_flop: FlipFlop | None = None
    addends: tuple[Net, Net] | None = None
    carry_in: Net | None = None
    carry_out: Net | None = None
    tapped: Net | None = None
    """The LUT's input that is the incoming carry."""


def pack_logic(draft: Draft, longest_chain: int) -> None:
    packer = _Packer(draft, longest_chain)
    groups = packer.chains()
    groups += ([_Slice(lut)] for lut in packer.free_luts.values())
    for each in *chain.from_iterable(groups), *packer.attach_flip_flops(groups):
        _add_instance(draft, each)


def readers_in(netlist: Netlist) -> dict[Net, list[Cell | Port]]:
    readers = defaultdict(list)
    everything: list[Cell | Port] = [*netlist.ports, *netlist.cells()]
    for reader in everything:
        for net in reader.reads:
            readers[net].append(reader)
    return readers


def carry_runs(netlist: Netlist) -> Iterator[list[Carry]]:
    """Where a carry goes on to two others, the second starts a run of its own."""
    following = {carry.carry_in: carry for carry in reversed(netlist.carries)}
    left = {carry.output: carry for carry in netlist.carries}
    heads = [c for c in left.values() if c.carry_in not in left or following[c.carry_in] != c]
    for head in *heads, *netlist.carries:
        run, carry = [], following.get(head.carry_in) and head
        while carry and left.pop(carry.output, None):
            run.append(carry)
            carry = following.get(carry.output)
        if run:
            yield run


class _Packer:
    def __init__(self, draft: Draft, longest_chain: int) -> None:
        self.draft, self.netlist, self.longest_chain = draft, draft.netlist, longest_chain
        self.free_luts = {lut.output: lut for lut in self.netlist.luts}
        self.readers = readers_in(self.netlist)

    def chains(self) -> list[list[_Slice]]:
        if self.netlist.carries and self.longest_chain < _SHORTEST_CHAIN:
            raise self.draft.error(f"the {self.draft.part.name} has no room for a carry chain")
        return [piece for carries in carry_runs(self.netlist) for piece in self._pieces(carries)]

    def attach_flip_flops(self, groups: list[list[_Slice]]) -> list[_Slice]:
        """Put each behind the LUT that feeds it alone. Gives cells for those that have none."""
        sites, attached = self.draft.sites, set()
        per_tile = sites.per_tile(self.draft.rules.logic.cell_type)
        for group in groups:
            controls: dict[int, tuple[int, ...]] = {}
            for index, each in enumerate(group):
                match self.readers[each.lut.output] if each.lut else ():
                    case [FlipFlop() as flop] if each.lut and flop.data == each.lut.output:
                        own = flop.clock, flop.falling, flop.enable, flop.reset
                        if controls.setdefault(index // per_tile, own) == own:
                            each.flip_flop = flop
                            attached.add(flop.output)
        return [
            _Slice(Lut((flop.data,), BUFFER, flop.data), flop)
            for flop in self.netlist.flip_flops
            if flop.output not in attached
        ]

    def _pieces(self, carries: list[Carry]) -> Iterator[list[_Slice]]:
        piece: list[_Slice] = []
        for carry in carries:
            if len(piece) + 3 > self.longest_chain:
                yield self._closed(piece, carry.carry_in)
                piece = []
            if piece:
                self._extend(piece, carry)
            else:
                piece = self._opened(carry)
        yield self._closed(piece, carries[-1].output)

    def _opened(self, carry: Carry) -> list[_Slice]:
        rule, source, piece = self.draft.rules.logic.carry, carry.carry_in, []
        if source != ZERO and not (source == ONE and rule and rule.high):
            piece.append(_Slice(addends=(source, source), carry_in=ZERO, carry_out=self._link()))
        stage = self._stage(carry, piece[0].carry_out if piece else source)
        stage.lut = self._claim_mate(carry)
        return [*piece, stage]

    def _extend(self, piece: list[_Slice], carry: Carry) -> None:
        stage = self._stage(carry, piece[-1].carry_out)
        stage.lut, stage.tapped = self._claim_mate(carry), carry.carry_in
        others = [r for r in self.readers[carry.carry_in] if r is not carry and r is not stage.lut]
        if others or carry.carry_in in (carry.a, carry.b):
            feed_out = self._feed_out(carry.carry_in, stage.carry_in)
            if stage.lut:
                stage.carry_in = self._link()
                piece.append(replace(feed_out, addends=(ZERO, ONE), carry_out=stage.carry_in))
            else:
                stage.lut, stage.tapped = feed_out.lut, feed_out.tapped
        piece.append(stage)

    def _closed(self, piece: list[_Slice], last: Net) -> list[_Slice]:
        match self.readers[last]:
            case [Lut() as lut] if self.free_luts.pop(lut.output, None):
                return [*piece, _Slice(lut, carry_in=piece[-1].carry_out, tapped=last)]
        return [*piece, self._feed_out(last, piece[-1].carry_out)]

    def _stage(self, carry: Carry, carry_in: Net | None) -> _Slice:
        link = self._link(f"{self.draft.name(carry.output)}$carry")
        return _Slice(addends=(carry.a, carry.b), carry_in=carry_in, carry_out=link)

    def _feed_out(self, net: Net, link: Net | None) -> _Slice:
        return _Slice(Lut((net,), BUFFER, net), carry_in=link, tapped=net)

    def _claim_mate(self, carry: Carry) -> Lut | None:
        """The LUT that makes the stage's sum: it has its inputs, and at most one more."""
        own = set(carry.reads) - {ZERO, ONE}
        wanted = own if carry.carry_in in (ZERO, ONE) else {carry.carry_in}
        mates = [
            reader
            for reader in (self.readers[min(wanted)] if wanted else ())
            if isinstance(reader, Lut) and reader.output in self.free_luts
            if wanted <= set(reader.inputs) and len(set(reader.inputs) - own) <= 1
        ]
        if not mates:
            return None
        best = min(mates, key=lambda lut: len(own.symmetric_difference(lut.inputs)))
        return self.free_luts.pop(best.output)

    def _link(self, name: str | None = None) -> Net:
        return self.netlist.net(name)


def _add_instance(draft: Draft, content: _Slice) -> None:
    logic, lut, flop = draft.rules.logic, content.lut, content.flip_flop
    output = flop.output if flop else lut.output if lut else content.carry_out
    instance = draft.add(draft.name(output or ZERO), logic.cell_type, {logic.table: 0})
    on_pins = _add_carry(draft, instance, content)
    if lut:
        spare = (pin for pin in reversed(logic.inputs) if pin not in on_pins)
        for net in lut.inputs:
            if net not in (ZERO, ONE, *on_pins.values()):
                on_pins[pin := next(spare)] = net
                draft.connect(instance, pin, net)
        instance.fields[logic.table] = table_over(lut, list(map(on_pins.get, logic.inputs)))
        instance.outputs[logic.output] = draft.net(flop.output if flop else lut.output)
    if flop:
        add_register(draft, instance, flop)


def _add_carry(draft: Draft, instance: Instance, content: _Slice) -> dict[str, Net]:
    """Gives the LUT's pins that this takes, and what the LUT finds on them."""
    rule, on_pins = draft.rules.logic.carry, {}
    if rule is None or content.carry_in is None:
        return {}
    # Even for the tap alone: IceStorm follows no carry into a tile whose first stage is off.
    instance.fields[rule.used] = 1
    if content.addends and content.carry_out:
        on_pins = dict(zip(rule.addends, content.addends, strict=True))
        for pin, net in on_pins.items():
            draft.connect(instance, pin, net)
        starts = content.carry_in in (ZERO, ONE)
        carry_in = Tie(content.carry_in) if starts else draft.net(content.carry_in)
        instance.inputs[rule.carry_in] = carry_in
        instance.outputs[rule.carry_out] = draft.net(content.carry_out)
    if content.lut and content.tapped in content.lut.inputs and content.tapped is not None:
        on_pins[rule.tap] = content.tapped
        instance.inputs[rule.tap] = draft.net(content.carry_in)
    return on_pins
