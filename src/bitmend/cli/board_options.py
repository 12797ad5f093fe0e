"""The options that name a chip which is reached through its configuration port."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

import bitmend
from bitmend.cli.options import OUTPUT
from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.interrupts import terminated_as_interrupted

if TYPE_CHECKING:
    from bitmend import Bitstream, Board

__all__ = ["BoardChoice", "board_options"]


@dataclass(frozen=True)
class BoardChoice:
    openocd: str | None
    xvc: str | None
    svf: str | None
    twin: bool
    defects: tuple[str, ...]
    device: str | None
    chain: str | None
    timeout: float | None
    restart: bool
    force: bool

    @property
    def ways(self) -> int:
        """How many ways to a chip are given. One is right."""
        return self.twin + sum(way is not None for way in (self.openocd, self.xvc, self.svf))

    @contextmanager
    def connect(self, bitstream: Bitstream | None, *, is_loaded: bool) -> Iterator[Board]:
        """The chip must be the part of ``bitstream``, which it may be said to hold already."""
        if self.defects and not self.twin:
            raise InputError("--defect goes with --twin")
        if bitstream and self.device:
            bitstream.check_is_for(find_part(self.device))
        with terminated_as_interrupted(), self._open(bitstream, is_loaded) as board:
            board.restart, board.force = self.restart, self.force
            yield board

    def _open(self, bitstream: Bitstream | None, is_loaded: bool) -> Board:
        device = bitstream.part if bitstream else self.device
        patience = {} if self.timeout is None else {"timeout": self.timeout}
        if self.openocd is not None:
            return bitmend.Board.openocd(self.openocd, device, chain=self.chain, **patience)
        if self.xvc is not None:
            return bitmend.Board.xvc(self.xvc, device, chain=self.chain, **patience)
        if self.svf and not bitstream:
            raise InputError("--svf needs the BITSTREAM, since a file cannot read the chip")
        if (chip := bitstream if bitstream and is_loaded else device) is None:
            raise InputError("--twin needs a BITSTREAM or --device")
        if self.svf:
            return bitmend.Board.svf(self.svf, chip, chain=self.chain)
        return bitmend.Board.twin(chip, self.defects, chain=self.chain)


def board_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes ``target``, a :class:`BoardChoice`."""

    @click.option("--openocd", metavar="CONFIG", help="A board, by OpenOCD's file for its adapter.")
    @click.option("--xvc", metavar="HOST:PORT", help="A board behind a Xilinx Virtual Cable.")
    @click.option("--svf", type=OUTPUT, help="Write the scans to a file, for any player.")
    @click.option("--twin", is_flag=True, help="A simulated chip.")
    @click.option(
        "--defect", "defects", metavar="FAULT", multiple=True, help="Hide it in the twin."
    )
    @click.option("--device", metavar="NAME", help="Refuse any other part.")
    @click.option("--chain", metavar="LIST", help="The devices from TDI to TDO: 16,fpga,8.")
    @click.option("--timeout", metavar="S", type=float, help="For each answer.  [default: 30]")
    @click.option("--restart", is_flag=True, help="Shut the design down, and start it anew.")
    @click.option("--force", is_flag=True, help="Write even bits that can harm a board.")
    @wraps(command)
    def with_board(**options: Any) -> None:
        chosen = {name: options.pop(name) for name in BoardChoice.__dataclass_fields__}
        command(target=BoardChoice(**chosen), **options)

    return with_board
