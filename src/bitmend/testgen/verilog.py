"""Write a netlist of LUTs and flip-flops as one module of synthesisable Verilog-2005."""

import re
from collections import defaultdict
from collections.abc import Iterator

from bitmend.netlist.netlist import ONE, ZERO, Direction, FlipFlop, Lut, Net, Netlist, Port

__all__ = ["format_verilog"]

_PORT = re.compile(r"([A-Za-z]\w*)(?:\[(\d+)\])?", re.ASCII)


def format_verilog(netlist: Netlist) -> str:
    """Ports ``a[0]``, ``a[1]`` and so on become one vector. Other nets are named by number."""
    if netlist.latches or netlist.carries or netlist.blocks:
        raise ValueError(f"{netlist.name} has cells other than LUTs and flip-flops")
    netlist.check()
    inputs = [port for port in netlist.ports if port.direction is Direction.INPUT]
    names = [f"_{net}" for net in range(netlist.net_count)]
    names[ZERO], names[ONE] = "1'b0", "1'b1"
    for port in inputs:
        names[port.net] = port.name
    used = netlist.swept()
    body = [
        *(f"reg {names[flop.output]} = 1'b{flop.initial or 0};" for flop in used.flip_flops),
        *(f"wire {names[lut.output]};" for lut in used.luts),
        *(line for lut in used.luts for line in _assignment(lut, names)),
        *(_process(flop, names) for flop in used.flip_flops),
        *(f"assign {port.name} = {names[port.net]};" for port in used.ports if port.reads),
    ]
    ports = ",\n".join(f"  {declaration}" for declaration in _declarations(netlist.ports))
    lines = f"module {netlist.name} (", ports, ");", *(f"  {line}" for line in body), "endmodule"
    return "\n".join(lines) + "\n"


def _declarations(ports: list[Port]) -> Iterator[str]:
    vectors: dict[tuple[Direction, str], list[int]] = defaultdict(list)
    for port in ports:
        match = _PORT.fullmatch(port.name)
        if not match or port.enable != ONE or port.direction is Direction.INOUT:
            raise ValueError(f"{port.name!r} is no plain input or output with a Verilog name")
        vectors[port.direction, match[1]] += [int(match[2])] if match[2] else []
    for (direction, name), bits in vectors.items():
        yield f"{direction} [{max(bits)}:0] {name}" if bits else f"{direction} {name}"


def _assignment(lut: Lut, names: list[str]) -> Iterator[str]:
    output, inputs = names[lut.output], [names[net] for net in lut.inputs]
    entries = 1 << len(inputs)
    if not inputs:
        yield f"assign {output} = 1'b{lut.table};"
    elif lut.table == sum(entry.bit_count() % 2 << entry for entry in range(entries)):
        yield f"assign {output} = {' ^ '.join(inputs)};"
    else:
        yield f"localparam [{entries - 1}:0] TABLE{output} = {entries}'h{lut.table:x};"
        yield f"assign {output} = TABLE{output}[{{{', '.join(reversed(inputs))}}}];"


def _process(flop: FlipFlop, names: list[str]) -> str:
    def when(condition: Net, statement: str) -> str:
        return statement if condition == ONE else f"if ({names[condition]}) {statement}"

    events = f"{'negedge' if flop.falling else 'posedge'} {names[flop.clock]}"
    load = f"{names[flop.output]} <= {names[flop.data]};"
    reset = f"if ({names[flop.reset]}) {names[flop.output]} <= 1'b{flop.reset_value}; else"
    if flop.reset == ZERO:
        return f"always @({events}) {when(flop.enable, load)}"
    if flop.asynchronous:
        return f"always @({events}, posedge {names[flop.reset]}) {reset} {when(flop.enable, load)}"
    return f"always @({events}) {when(flop.enable, f'begin {reset} {load} end')}"
