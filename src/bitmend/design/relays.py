"""Ways to set a cell so that it hands on whatever goes wrong at its inputs.

The generated routing test makes every cell that it can a relay: at once a source of signals and
an observer of the wires that lead to it. A family gives them as data, by its fabric's names.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from bitmend.design.rules import Fields, Rules

__all__ = [
    "LOOP_BACK",
    "PIN",
    "Relay",
    "logic_relays",
    "pad_relays",
    "parities",
    "plain_relays",
    "registered_parity",
]

PIN = ("pin",)
"""In place of outputs: the input shows at the pad's own pin."""

LOOP_BACK = "loop-back"
"""The group of muxes that feed a block's outputs from its inputs, for a maker's own routing test.
Those of a tile are on together, and then displace the block. No design is routed over them."""

_ODDS_OF_A_CONTROL = 0.12


@dataclass(frozen=True, kw_only=True)
class Relay:
    """All cells of a type in one tile take the same relay. A pin that none names is left idle."""

    cell_type: str
    fields: Fields
    drawn: Mapping[str, Sequence[int] | None] = field(default_factory=dict)
    """Fields that are drawn for each cell: from these values, or from all."""
    shows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each input under test, the outputs in which a wrong level there soon shows."""
    clocks: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    """Inputs that may carry anything."""
    idle: bool = False
    """The cell is out of use. All of its inputs may carry anything, for a loop-back to hand on."""
    spared: tuple[str, ...] = ()
    """But for these."""
    outputs: tuple[str, ...] = ()
    """Those that are always defined, and cannot close a loop that has no register in it."""
    following: tuple[str, ...] = ()
    """The other outputs, which may follow the inputs at once."""
    coupled: int = 1
    """So many cells in a row count as one for that, since they hang on each other."""
    tied: Mapping[str, int] = field(default_factory=dict)
    """Inputs whose level is set by the inverter that is a switch before them."""
    late: bool = False
    """Its outputs are undefined for the first cycles, so all other cells must wait for it."""
    waits: tuple[str, ...] = ()
    """Enables. They are held low while a test waits for a late relay, and are otherwise idle."""
    high: tuple[str, ...] = ()
    """Inputs of a late relay that are held high."""
    cycles: int = 0
    """How long a test must last, if that is more than registers need."""
    odds: float = 1
    """Of being chosen. They are low for one that hides many errors."""

    @property
    def drives_pin(self) -> bool:
        return PIN in self.shows.values()

    @property
    def can_wait(self) -> bool:
        return not self.shows.keys() & set(self.waits)

    def showing(self, *pins: str) -> "Relay":
        """With these inputs under test too. They show where the clock does."""
        return replace(
            self, shows={**self.shows, **dict.fromkeys(pins, self.shows[self.clocks[0]])}
        )


def parities(inputs: int) -> tuple[int, int]:
    """The tables of XOR and of XNOR."""
    odd = sum((entry.bit_count() & 1) << entry for entry in range(1 << inputs))
    return odd, odd ^ (1 << (1 << inputs)) - 1


def logic_relays(plain: Relay, *controls: str | None) -> tuple[Relay, ...]:
    """As it is, and with one control pin at a time under test: each hides half of the errors."""
    return plain, *(replace(plain.showing(pin), odds=_ODDS_OF_A_CONTROL) for pin in controls if pin)


def pad_relays(rules: Rules) -> tuple[Relay, Relay]:
    """An input, and an output that reads itself back."""
    pad = rules.pad
    reading = {**pad.always, **pad.reading}
    return (
        Relay(cell_type=pad.cell_type, fields=reading, outputs=(pad.from_pad,)),
        Relay(
            cell_type=pad.cell_type,
            fields={**reading, **pad.driving},
            shows={pad.to_pad: PIN},
            following=(pad.from_pad,),
        ),
    )


def registered_parity(rules: Rules) -> Relay:
    logic, flip_flop = rules.logic, rules.logic.flip_flop
    outputs = (logic.stored_output,)
    return Relay(
        cell_type=logic.cell_type,
        fields=flip_flop.settings(falling=0, asynchronous=0, reset_value=0, initial=0),
        drawn={logic.table: parities(len(logic.inputs))},
        shows=dict.fromkeys((*logic.inputs, flip_flop.clock), outputs),
        clocks=(flip_flop.clock,),
        outputs=outputs,
        waits=(flip_flop.enable,) if flip_flop.enable else (),
    )


def plain_relays(rules: Rules) -> tuple[Relay, ...]:
    """Those that follow from the packing rules alone."""
    flip_flop = rules.logic.flip_flop
    logic = logic_relays(registered_parity(rules), flip_flop.enable, flip_flop.reset)
    return *logic, *pad_relays(rules)
