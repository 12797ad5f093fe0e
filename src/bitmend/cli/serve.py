"""``bitmend serve``."""

import json
from contextlib import suppress

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import compile_notice, plain
from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.interrupts import terminated_as_interrupted
from bitmend.jtag.xvc import XVC_PORT
from bitmend.serve.server import HOST

_BITBANG_PORT = 3335


@click.command()
@options.device_option("The part, such as xc4vlx25.")
@click.option("--load", metavar="BITSTREAM", type=options.INPUT, help="Start with it loaded.")
@click.option("--defect", "defects", metavar="FAULT", multiple=True, help="Hide it in the chip.")
@click.option("--package", metavar="NAME", help="The package, if it is not the usual one.")
@click.option("--clock", "clocks", metavar="PIN", multiple=True, help="Put an oscillator on it.")
@click.option("--tie", "ties", metavar="PIN=LEVEL", multiple=True, help="Hold a pin at 0 or 1.")
@click.option("--write-bsdl", "bsdl", type=options.OUTPUT, help="Write the chip's BSDL file.")
@click.option("--chain", metavar="LIST", help="Add other devices, from TDI to TDO: 16,fpga,8.")
@click.option("--bitbang", metavar="PORT", type=int, help="For OpenOCD's remote_bitbang.")
@click.option("--xvc", metavar="PORT", type=int, help="For Xilinx Virtual Cable.")
@options.as_json
def command(
    *,
    device: str | None,
    load: str | None,
    defects: tuple[str, ...],
    package: str | None,
    clocks: tuple[str, ...],
    ties: tuple[str, ...],
    bsdl: str | None,
    chain: str | None,
    bitbang: int | None,
    xvc: int | None,
    as_json: bool,
) -> None:
    """Serve a simulated chip to JTAG tools, on this machine only, until Ctrl-C.

    With neither port given, it listens on 3335 and 2542; port 0 takes any free one. Whatever the
    chip rejects or does not model is told on standard error. It runs the design that it holds; an
    oscillator gives one cycle for each TCK in Run-Test/Idle.

    \b
    Example:
      bitmend serve --device xc4vlx25 --xvc 2542
    """
    holding = bitmend.read_bitstream(load) if load else None
    if holding and device:
        holding.check_is_for(find_part(device))
    if (chip := holding or device) is None:
        raise InputError("give --device NAME or --load BITSTREAM")
    if bitbang is None and xvc is None:
        bitbang, xvc = _BITBANG_PORT, XVC_PORT
    server = bitmend.TwinServer(
        chip,
        defects,
        chain=chain,
        bitbang=bitbang,
        xvc=xvc,
        report=_tell,
        package=package,
        clocks=clocks,
        ties=dict(map(_tie, ties)),
    )
    with suppress(KeyboardInterrupt), terminated_as_interrupted(), server:
        with compile_notice():
            server.prepare()
        if bsdl:
            server.write_bsdl(bsdl)
        ports = {"bitbang": server.bitbang_port, "xvc": server.xvc_port}
        if as_json:
            click.echo(json.dumps({"part": server.part.name, "host": HOST, **ports}))
        else:
            places = (f"{name} on {HOST}:{port}" for name, port in ports.items() if port)
            click.echo(f"serving an {server.part.name}: {', '.join(places)}")
        server.wait()


def _tie(text: str) -> tuple[str, int]:
    pin, _, level = text.partition("=")
    if level not in ("0", "1"):
        raise InputError(f"--tie takes PIN=0 or PIN=1, not {text!r}")
    return pin, int(level)


def _tell(event: str) -> None:
    click.echo(plain(event), err=True)
