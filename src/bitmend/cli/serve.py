"""``bitmend serve``."""

import json
from contextlib import suppress

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import plain
from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.interrupts import terminated_as_interrupted
from bitmend.jtag.xvc import XVC_PORT
from bitmend.serve.server import HOST

_BITBANG_PORT = 3335


@click.command()
@click.option("--device", metavar="NAME", help="The part, such as xc4vlx25.")
@click.option("--load", metavar="BITSTREAM", type=options.INPUT, help="Start with it loaded.")
@click.option(
    "--defect", "defects", metavar="FAULT", multiple=True, help="A stuck or an upset bit."
)
@click.option("--chain", metavar="LIST", help="Add other devices, from TDI to TDO: 16,fpga,8.")
@click.option("--bitbang", metavar="PORT", type=int, help="For OpenOCD's remote_bitbang.")
@click.option("--xvc", metavar="PORT", type=int, help="For Xilinx Virtual Cable.")
@options.as_json
def command(
    *,
    device: str | None,
    load: str | None,
    defects: tuple[str, ...],
    chain: str | None,
    bitbang: int | None,
    xvc: int | None,
    as_json: bool,
) -> None:
    """Serve a simulated chip to JTAG tools, on this machine only, until Ctrl-C.

    With neither port given, it listens on 3335 and 2542; port 0 takes any free one. Whatever the
    chip rejects is told on standard error. It holds frames, but runs no design.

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
    server = bitmend.TwinServer(chip, defects, chain=chain, bitbang=bitbang, xvc=xvc, report=_tell)
    with suppress(KeyboardInterrupt), terminated_as_interrupted(), server:
        ports = {"bitbang": server.bitbang_port, "xvc": server.xvc_port}
        if as_json:
            click.echo(json.dumps({"part": server.part.name, "host": HOST, **ports}))
        else:
            places = (f"{name} on {HOST}:{port}" for name, port in ports.items() if port)
            click.echo(f"serving an {server.part.name}: {', '.join(places)}")
        server.wait()


def _tell(event: str) -> None:
    click.echo(plain(event), err=True)
