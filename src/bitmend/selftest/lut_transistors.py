"""The published block as a SPICE netlist of transistors, with or without its test hardware.

The paper names the parts and gives no circuit for any, so the cells and their sizes are ours:
static CMOS, transmission gates, and a six-transistor cell behind every bit. What writes those
cells is left out. A bit is the node of its name, with its complement at ``<name>_n``.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import product

from bitmend.selftest.lut_plan import LUTS, PINS

__all__ = ["BLOCK_INPUTS", "MODEL", "BlockNetlist"]

BLOCK_INPUTS = 8

MODEL = """\
* BSIM4 parameters chosen for bitmend, to resemble a fast 45 nm process at 1 V. They are fitted
* to no silicon, and are not the PTM card of the paper. Gate tunnelling is left out.
""" + "".join(
    f".model {kind} {kind} level=54 version=4.8 vth0={threshold} u0={mobility} vsat={velocity}\n"
    "+ toxe=1.4n toxp=1.4n toxm=1.4n ndep=3e18 xj=15n k1=0.4 k2=0 k3=0 dvt0=0 lpe0=0 dsub=0.3\n"
    "+ eta0=0.17 etab=0 nfactor=1.5 voff=-0.1 ua=6e-10 ub=1e-18 uc=0 rdsw=180 cgso=0.2n cgdo=0.2n\n"
    for kind, threshold, mobility, velocity in (
        ("nmos", 0.38, 0.04, 1.2e5),
        ("pmos", -0.38, 0.015, 1e5),
    )
)

_N, _P = "0 nmos l=45n w=90n", "vdd pmos l=45n w=180n"
_CELLS = {
    "inv": ("y a", [f"m y a 0 {_N}", f"m y a vdd {_P}"]),
    "buf": ("y a", ["x n a inv", "x y n inv"]),
    "switch": ("y a on on_n", [f"m y on a {_N}", f"m y on_n a {_P}"]),
    "mux2": ("y low high s s_n", ["x y low s_n s switch", "x y high s s_n switch"]),
    "xor2": ("y a b", ["x a_n a inv", "x b_n b inv", "x y b b_n a a_n mux2"]),
    "and2": (
        "y a b",
        [f"m n a s {_N}", f"m s b 0 {_N}", f"m n a vdd {_P}", f"m n b vdd {_P}", "x y n inv"],
    ),
    "or2": (
        "y a b",
        [f"m n a 0 {_N}", f"m n b 0 {_N}", f"m n a s {_P}", f"m s b vdd {_P}", "x y n inv"],
    ),
    "latch": ("y d open open_n", ["x held y inv", "x in held d open open_n mux2", "x y in inv"]),
    "dff": ("q d clk", ["x n clk inv", "x p n inv", "x d_n d n p latch", "x q d_n p n latch"]),
    # The word line is low, and both bit lines are high.
    "sram": (
        "q q_n",
        [
            line
            for node, other in (("q", "q_n"), ("q_n", "q"))
            for line in (
                f"m {node} {other} 0 0 nmos l=45n w=135n",
                f"m {node} {other} vdd vdd pmos l=45n w=90n",
                f"m vdd 0 {node} {_N}",
            )
        ],
    ),
}
"""Each cell's ports, and its transistors (``m``) and smaller cells (``x``)."""


def _subcircuit(name: str, ports: str, elements: Sequence[str]) -> str:
    numbered = (f"{line[0]}{number}{line[1:]}" for number, line in enumerate(elements))
    return "\n".join((f".subckt {name} {ports}", *numbered, ".ends", ""))


_LIBRARY = ".global vdd\n" + "".join(_subcircuit(name, *cell) for name, cell in _CELLS.items())


@cache
def _transistors_in(cell: str) -> int:
    _, elements = _CELLS[cell]
    return sum(1 if line[0] == "m" else _transistors_in(line.split()[-1]) for line in elements)


class BlockNetlist:
    """The subcircuit ``block``. ``transistors`` counts them by the part that they belong to.

    Its bits are ``cb1_<lut>_<pin>_<input>``, ``lut<lut>_<entry>``, ``registered<lut>`` and
    ``cb2_<analyser input>_<lut>``.
    """

    def __init__(self, *, test_hardware: bool) -> None:
        self.ports = [*(f"in{n}" for n in range(BLOCK_INPUTS)), "clk"]
        self.ports += [f"out{lut}" for lut in range(LUTS)]
        self.bits: list[str] = []
        self.flip_flops: list[str] = []
        self.transistors: Counter[str] = Counter()
        self._elements: list[str] = []

        lines = [f"{lut}_{pin}" for lut, pin in product(range(LUTS), range(PINS))]
        self._part = "input crossbar"
        for line, source in product(lines, range(BLOCK_INPUTS)):
            self._add_switch(f"cb1_{line}_{source}", f"line{line}", f"in{source}")
        for lut in range(LUTS):
            self._add_logic_cell(lut, "pin" if test_hardware else "line")
        if test_hardware:
            self.ports += "t", "x2", "x3"
            self._add_counter()
            self._add_selector()
            self._add_analyser()

    def __str__(self) -> str:
        return _LIBRARY + _subcircuit("block", " ".join(self.ports), self._elements)

    def _add_logic_cell(self, lut: int, feed: str) -> None:
        self._part = "LUTs"
        nodes = [
            self._add("inv", f"mux{lut}_0_{entry}", self._add_bit(f"lut{lut}_{entry}")[0])
            for entry in range(1 << PINS)
        ]
        for pin in range(PINS):
            low = self._add("inv", f"select{lut}_{pin}_n", f"{feed}{lut}_{pin}")
            high = self._add("inv", f"select{lut}_{pin}", low)
            nodes = [
                self._add("mux2", f"mux{lut}_{pin + 1}_{n}", *nodes[2 * n : 2 * n + 2], high, low)
                for n in range(len(nodes) // 2)
            ]
        direct = self._add("inv", f"direct{lut}", *nodes)

        self._part = "flip-flops and output muxes"
        stored = self._add_flip_flop(f"stored{lut}", direct)
        choice = self._add_bit(f"registered{lut}")
        self._add("buf", f"out{lut}", self._add("mux2", f"chosen{lut}", direct, stored, *choice))

    def _add_counter(self) -> None:
        self._part = "counter"
        carry = "count0"
        for bit in range(PINS):
            count = f"count{bit}"
            if bit == 0:
                following = self._add("inv", "next0", count)
            else:
                following = self._add("xor2", f"next{bit}", count, carry)
            if 0 < bit < PINS - 1:
                carry = self._add("and2", f"carry{bit}", count, carry)
            self._add_flip_flop(count, self._add("and2", f"data{bit}", following, "t"))

    def _add_selector(self) -> None:
        self._part = "test-mode selector"
        self._add("inv", "t_n", "t")
        for lut, pin in product(range(LUTS), range(PINS)):
            self._add("mux2", f"pin{lut}_{pin}", f"line{lut}_{pin}", f"count{pin}", "t", "t_n")

    def _add_analyser(self) -> None:
        self._part = "analyser's crossbar"
        for place, lut in product(range(LUTS), repeat=2):
            self._add_switch(f"cb2_{place}_{lut}", f"analyser{place}", f"out{lut}")
        self._part = "comparators"
        for place, gate in enumerate(("x2", "x3a", "x3b")):
            self._add("xor2", gate, f"analyser{place}", f"analyser{place + 1}")
        self._add("or2", "x3", "x3a", "x3b")

    def _add_switch(self, bit: str, sink: str, source: str) -> None:
        self._add("switch", sink, source, *self._add_bit(bit))

    def _add_flip_flop(self, name: str, data: str) -> str:
        self.flip_flops.append(name)
        return self._add("dff", name, data, "clk")

    def _add_bit(self, name: str) -> tuple[str, str]:
        self.bits.append(name)
        return self._add("sram", name, f"{name}_n"), f"{name}_n"

    def _add(self, cell: str, output: str, *inputs: str) -> str:
        self._elements.append(" ".join(("x", output, *inputs, cell)))
        self.transistors[self._part] += _transistors_in(cell)
        return output
