"""The two circuits of the suite: one screens many RAMs at once, the other logs one that failed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from operator import or_

from bitmend.design.design import Design
from bitmend.design.rules import RamRule
from bitmend.faults.ram import RamArray
from bitmend.netlist.netlist import ONE, ZERO, Block, Net, Netlist
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.flow import place_and_route
from bitmend.pnr.pack import pack
from bitmend.pnr.sites import sites_of
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip
from bitmend.selftest.memory.address_map import AddressMap
from bitmend.testgen.fail_log import FailLog
from bitmend.testgen.gates import Gates
from bitmend.testgen.march import Access, March
from bitmend.testgen.terms import any_of

__all__ = ["Circuit"]


class Circuit:
    """A March controller. Add :meth:`screen` or :meth:`log`, and then :meth:`implement` it."""

    def __init__(self, chip: Chip, rule: RamRule, march: March, address_map: AddressMap) -> None:
        self._chip, self._rule, self._rams = chip, rule, dict[str, RamArray]()
        self.netlist = Netlist("march")
        self._gates = gates = Gates(self.netlist, len(sites_of(chip.part).rules.logic.inputs))
        self._clock = self.netlist.input(chip.clock)
        _, (self.port,) = chip.ports(0, 1)
        bits = len(address_map.lines)
        self._march = march.build(gates, self._clock, bits, rule.width)
        position = self._march.access.address
        address = [gates.parity(position[n] for n in address_map.sources(a)) for a in range(bits)]
        self._access = self._march.access._replace(address=address)

    def screen(self, rams: Sequence[RamArray]) -> None:
        """When the test is done, the port shows for one RAM after another if it failed, then 1."""
        march, following = self._march, ONE
        for ram in reversed(rams):
            pairs = zip(self._tested(ram), march.access.data, strict=True)
            wrong = any_of(self._gates, *(t for a, b in pairs for t in ((a, ~b), (~a, b))))
            flag = self.netlist.net()
            terms = (march.done, following), (~march.done, flag), (march.check, wrong)
            following = self.netlist.flip_flop(
                any_of(self._gates, *terms), self._clock, output=flag
            )
        self.netlist.output(self.port, any_of(self._gates, (march.done, following)))

    def log(self, ram: RamArray, log: FailLog, spares: Sequence[RamArray]) -> None:
        """The port is the wire of the log. Its maps lie in the two ``spares``."""
        march, unused = self._march, iter(spares)
        wrong = [
            self.netlist.gate(lambda check, a, b: check and a != b, march.check, *pair)
            for pair in zip(self._tested(ram), march.access.data, strict=True)
        ]

        def new_ram(access: Access, word: list[Net]) -> None:
            self._add(next(unused), access, word)

        self.netlist.output(self.port, log.build(self._gates, self._clock, march, wrong, new_ram))

    def implement(self, progress: Progress) -> Design:
        chip = self._chip
        packed = pack(self.netlist.swept(), chip.part, chip.pinout).implementation
        for instance in packed.instances:
            if ram := self._rams.get(instance.name):
                instance.site, instance.type, instance.fixed = ram.cell, ram.cell.type, True
        routed = place_and_route(packed, package=chip.package, progress=progress)
        return chip.design(generate_bits(routed))

    def _tested(self, ram: RamArray) -> list[Net]:
        word = [self.netlist.net() for _ in range(self._rule.width)]
        self._add(ram, self._access, word)
        return word

    def _add(self, ram: RamArray, access: Access, word: list[Net]) -> None:
        rule, address = self._rule, (*[ZERO] * self._rule.first_address_pin, *access.address)
        inputs: dict[str, tuple[Net, ...]] = {
            **dict.fromkeys(rule.clocks, (self._clock,)),
            **dict.fromkeys(rule.addresses, address),
            **dict.fromkeys(rule.reading, (access.read,)),
            **{name: (access.write,) * count for name, count in rule.writing.items()},
            **_split(access.data, rule.inputs),
        }
        for name in rule.writing.keys() & rule.reading:
            inputs[name] = (self.netlist.gate(or_, access.read, access.write),)
        outputs = _split(word, rule.outputs)
        self.netlist.add(Block(rule.block, ram.name, rule.parameters, inputs, outputs))
        self._rams[ram.name] = ram


def _split(word: list[Net], buses: Mapping[str, int]) -> dict[str, tuple[Net, ...]]:
    nets = iter(word)
    return {name: tuple(islice(nets, width)) for name, width in buses.items()}
