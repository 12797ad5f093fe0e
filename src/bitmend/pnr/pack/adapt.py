"""Rewrite a netlist until each of its LUTs, flip-flops and carries is one that the device has."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import and_, not_

from bitmend.design.rules import Rules
from bitmend.errors import InputError
from bitmend.netlist.netlist import ONE, ZERO, Block, FlipFlop, Lut, Net, Netlist
from bitmend.pnr.pack.tables import BUFFER, reduced

__all__ = ["adapt"]


def adapt(netlist: Netlist, rules: Rules, device: str) -> tuple[Netlist, set[Net]]:
    """A copy with no buffer and nothing unused, and the nets for which it asked a global buffer."""
    netlist.check()
    adapter = _Adapter(netlist.swept(), rules, device)
    adapter.lower_carries()
    adapter.fit_flip_flops()
    adapter.invert_block_inputs()
    buffered = adapter.drop_global_buffers()
    final = adapter.simplify()
    adapter.refuse_misfits()
    return _renamed(adapter.netlist, final).swept(), set(map(final, buffered))


class _Adapter:
    def __init__(self, netlist: Netlist, rules: Rules, device: str) -> None:
        self.netlist, self.rules, self.device = netlist, rules, device
        self._inverses: dict[Net, Net] = {}
        self._inverted_clocks: dict[Net, Net] = {}
        self._overrides: dict[tuple[Net, Net], tuple[Net, Net]] = {}
        self._luts = {lut.output: lut for lut in netlist.luts}

    def lower_carries(self) -> None:
        if not (self.rules.logic.carry or self.rules.logic.mux_carry):
            for carry in self.netlist.carries:
                self.netlist.gate(lambda *bits: sum(bits) >= 2, *carry.reads, output=carry.output)
            self.netlist.carries = []

    def fit_flip_flops(self) -> None:
        self.netlist.flip_flops = list(map(self._fitted, self.netlist.flip_flops))

    def invert_block_inputs(self) -> None:
        for number, block in enumerate(self.netlist.blocks):
            if (rule := self.rules.blocks.get(block.type)) and rule.inverted:
                buses = ((pin, block.inputs.get(pin, (ZERO,))) for pin in rule.inverted)
                inverses = {pin: (self.netlist.gate(not_, *bus),) for pin, bus in buses}
                self.netlist.blocks[number] = replace(block, inputs={**block.inputs, **inverses})

    def drop_global_buffers(self) -> list[Net]:
        buffers, netlist, buffered = self.rules.global_nets.buffers, self.netlist, []
        for block in netlist.blocks:
            if block.type in buffers:
                source, sink = buffers[block.type]
                for output in block.outputs.get(sink, ()):
                    netlist.lut(block.inputs.get(source, (ZERO,)), BUFFER, output=output)
                    buffered.append(output)
        netlist.blocks = [block for block in netlist.blocks if block.type not in buffers]
        return buffered

    def simplify(self) -> Callable[[Net], Net]:
        """Fold constants and buffers away. Gives the net that now stands for each."""
        luts = {lut.output: lut for lut in self.netlist.luts}
        readers, same_as = defaultdict(list), dict[Net, Net]()
        for lut in luts.values():
            for net in lut.inputs:
                readers[self._inverses.get(net, net)].append(lut.output)

        def final(net: Net) -> Net:
            while net in same_as:
                net = same_as[net]
            return net

        pending = list(luts)
        for output in pending:
            if output in luts:
                lut = replace(luts[output], inputs=tuple(map(final, luts[output].inputs)))
                lut = luts[output] = reduced(lut, self._inverses)
                is_buffer = (len(lut.inputs), lut.table) == (1, BUFFER) and output not in lut.inputs
                if is_buffer or not lut.inputs:
                    same_as[output] = lut.inputs[0] if is_buffer else (ZERO, ONE)[lut.table]
                    readers[same_as[output]] += readers[output]
                    pending += readers[output]
                    del luts[output]
        self.netlist.luts = list(luts.values())
        return final

    def refuse_misfits(self) -> None:
        for latch in () if self.rules.logic.flip_flop.latch else self.netlist.latches:
            raise self._refusal(latch.output, "is held by a latch", "no latches")
        width = len(self.rules.logic.inputs)
        for lut in self.netlist.luts:
            if len(lut.inputs) > width:
                cause = f"comes from a LUT of {len(lut.inputs)} inputs"
                raise self._refusal(lut.output, cause, f"LUTs of {width}")

    def _fitted(self, flop: FlipFlop) -> FlipFlop:
        rule, netlist = self.rules.logic.flip_flop, self.netlist
        if flop.reset != ZERO and flop.asynchronous and not rule.asynchronous:
            raise self._refusal(flop.output, "has an asynchronous set or reset", "none")
        if flop.reset != ZERO and not (flop.asynchronous or rule.reset_needs_enable):
            enable, reset = self._overriding(flop.enable, flop.reset)
            flop = replace(flop, enable=enable, reset=reset)
        if flop.reset != ZERO and not rule.reset:
            value = flop.reset_value
            data = netlist.gate(lambda on, data: value if on else data, flop.reset, flop.data)
            flop = replace(flop, data=data, reset=ZERO)
        if flop.enable != ONE and not rule.enable:
            choices = flop.enable, flop.output, flop.data
            flop = replace(
                flop, data=netlist.gate(lambda on, *both: both[on], *choices), enable=ONE
            )
        if flop.falling and not rule.falling:
            if flop.clock not in self._inverted_clocks:
                self._inverted_clocks[flop.clock] = netlist.gate(not_, flop.clock)
            flop = replace(flop, clock=self._inverted_clocks[flop.clock], falling=False)
        return self._stored_inverted(flop) if flop.initial and not rule.initial else flop

    def _overriding(self, enable: Net, reset: Net) -> tuple[Net, Net]:
        """The controls for a flip-flop whose synchronous reset acts even while it is disabled."""
        if (enable, reset) not in self._overrides:
            lut, netlist = self._luts.get(enable, Lut((enable,), BUFFER, enable)), self.netlist
            low, high = (
                reduced(replace(lut, inputs=tuple(level if n == reset else n for n in lut.inputs)))
                for level in (ZERO, ONE)
            )
            if reset != ONE and (high.inputs, high.table) == ((), 1):
                controls = enable if enable == ONE else netlist.lut(low.inputs, low.table), reset
            else:
                controls = enable, netlist.gate(and_, enable, reset)
            self._overrides[enable, reset] = controls
        return self._overrides[enable, reset]

    def _stored_inverted(self, flop: FlipFlop) -> FlipFlop:
        """A flip-flop that must start at 1 holds the inverse. The LUTs around it absorb that."""
        netlist = self.netlist
        stored = netlist.net(f"~{netlist.net_names[flop.output]}")
        netlist.gate(not_, stored, output=flop.output)
        self._inverses[flop.output] = stored
        source = self._luts.get(flop.data, Lut((flop.data,), BUFFER, flop.data))
        data = netlist.lut(source.inputs, source.table ^ (1 << (1 << len(source.inputs))) - 1)
        return replace(flop, data=data, output=stored, initial=0, reset_value=1 - flop.reset_value)

    def _refusal(self, net: Net, cause: str, offer: str) -> InputError:
        source, name = self.netlist.source, self.netlist.net_names[net]
        return InputError(f"{source}: '{name}' {cause}, and the {self.device} has {offer}")


def _renamed(netlist: Netlist, final: Callable[[Net], Net]) -> Netlist:
    """A copy in which every reader reads the final net. The LUTs already do."""

    def buses(pins: Mapping[str, tuple[Net, ...]]) -> dict[str, tuple[Net, ...]]:
        return {pin: tuple(map(final, nets)) for pin, nets in pins.items()}

    blocks: list[Block] = [replace(b, inputs=buses(b.inputs)) for b in netlist.blocks]
    return replace(
        netlist,
        ports=[replace(p, net=final(p.net), enable=final(p.enable)) for p in netlist.ports],
        flip_flops=[
            replace(
                f,
                data=final(f.data),
                clock=final(f.clock),
                enable=final(f.enable),
                reset=final(f.reset),
            )
            for f in netlist.flip_flops
        ],
        latches=[
            replace(
                each,
                data=final(each.data),
                transparent=final(each.transparent),
                enable=final(each.enable),
                reset=final(each.reset),
            )
            for each in netlist.latches
        ],
        carries=[
            replace(c, a=final(c.a), b=final(c.b), carry_in=final(c.carry_in))
            for c in netlist.carries
        ],
        blocks=blocks,
    )
