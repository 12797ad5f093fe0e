"""``bitmend info``."""

from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json, print_table
from bitmend.files import write_bytes
from bitmend.formats.ucf import location_line


@click.command()
@options.optional_design_options
@click.option("--out", type=options.OUTPUT, help="Write the pads in use as a .pcf or .ucf file.")
@options.as_json
def command(
    *, bitstream: bitmend.Bitstream, design: bitmend.Design | None, out: str | None, as_json: bool
) -> None:
    """Show a bitstream's part, checksums, use of resources, clocks and ports.

    A resource counts as used if an output depends on it. Of a part whose wires are not known, it
    shows what the file says.

    \b
    Example:
      bitmend info design.bin --pcf design.pcf
    """
    if design is None and not out:
        _show_file(bitstream, as_json)
        return
    facts, overview = bitstream.facts(), bitmend.overview(design or bitmend.open_design(bitstream))
    if out:
        write_bytes(out, _pin_file(overview, as_ucf=out.lower().endswith(".ucf")).encode())
    if as_json:
        print_json({**overview, "file": facts})
        return
    print_table(
        [
            ("part", f"{overview['part']} in {overview['package']}"),
            *_rows(bitstream.part.facts() | facts),
            ("clocks", _in_words(overview["clocks"])),
            ("flip-flops", str(overview["flip_flops"])),
        ]
    )
    click.echo()
    resources = {**overview["cells"], "wires": overview["wires"], "bits": overview["bits"]}
    print_table(
        [
            ("resource", "used", "of"),
            *((name, n["used"], n["total"]) for name, n in resources.items()),
        ]
    )
    click.echo()
    ports = ([cell or "-" for cell in port.values()] for port in overview["ports"])
    print_table([("port", "direction", "pin", "site"), *ports])


def _show_file(bitstream: bitmend.Bitstream, as_json: bool) -> None:
    part = {"part": bitstream.part.name, **bitstream.part.facts()}
    if as_json:
        print_json({**part, "file": bitstream.facts()})
    else:
        print_table(_rows(part | bitstream.facts()))


def _rows(facts: dict[str, object]) -> list[tuple[str, str]]:
    return [(name.replace("_", " "), _in_words(fact)) for name, fact in facts.items()]


def _pin_file(overview: dict[str, Any], *, as_ucf: bool) -> str:
    lines = [f"# {overview['part']} in {overview['package']}"]
    for port in overview["ports"]:
        if port["pin"]:
            role = "clock" if port["name"] in overview["clocks"] else port["direction"]
            name = f"pin_{port['pin']}" if port["name"] == port["site"] else port["name"]
            line = location_line(name, port["pin"]) if as_ucf else f"set_io {name} {port['pin']}"
            lines.append(f"{line}  # {role}")
    return "\n".join([*lines, ""])


def _in_words(fact: object) -> str:
    match fact:
        case bool():
            return "yes" if fact else "no"
        case None | "" | []:
            return "none"
        case list():
            return "; ".join(map(_in_words, fact))
        case dict():
            return ", ".join(f"{name} {_in_words(value)}" for name, value in fact.items())
    return str(fact)
