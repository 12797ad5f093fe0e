"""The test logic for a design's LUTs and flip-flops, as Verilog for another tool flow."""

from bitmend.design.design import Design
from bitmend.diagnose.logic_plan import Compaction, Scheme
from bitmend.diagnose.logic_subjects import Group, Subjects
from bitmend.errors import InputError
from bitmend.pnr.lift import lift
from bitmend.pnr.sites import sites_of
from bitmend.testgen.checker import Checker
from bitmend.testgen.verilog import format_verilog

__all__ = ["emit_verilog"]


def emit_verilog(
    design: Design,
    *,
    code: str | None = None,
    locates: int = 1,
    compactors: int = 1,
    generator: str = "counter",
    transitions: bool = False,
) -> str:
    """Two modules: ``bisd``, the checker, and ``bisd_cells``, the cells that it expects.

    The options are those of ``diagnose_logic``. Comments give the row of each cell.
    """
    scheme = Scheme.checked(code, locates, compactors, generator, transitions)
    if scheme.compaction is Compaction.READBACK:
        raise InputError("with readback there is no compactor to write")
    width = len(sites_of(design.part).rules.logic.inputs)
    if not (group := Subjects(lift(design), width, clocked=True).luts()):
        raise InputError("the design uses no LUT")
    chosen = scheme.code(group)
    checker = Checker(
        responses=[subject.response for subject in group],
        code=chosen,
        width=width,
        lut_inputs=width,
        generator=scheme.generator,
        outputs=chosen.columns,
    )
    modules = map(format_verilog, (checker.netlist(), checker.sound_cells()))
    return "\n".join([_header(checker, group), *modules])


def _header(checker: Checker, group: Group) -> str:
    rows = enumerate(zip(group, checker.code.rows, strict=True))
    lines = [
        f"Built-in self-diagnosis for {len(group):,} logic cells, written by bitmend.",
        f"Join the ports of like name, and give {checker.cycles:,} clocks from power-up.",
        "After each rising edge, the syndrome shows the state before that edge. On a sound chip",
        "it is all ones if the pattern was 0, and all zeros otherwise. A wrong response inverts",
        "the columns of its row:",
        "",
        *(f"response[{n}] {s.cell.name} {row:0{checker.code.columns}b}" for n, (s, row) in rows),
    ]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines)
