"""Listen on loopback, and give each client the one chain."""

from __future__ import annotations

import select
import selectors
import socket
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Self

import numpy as np

from bitmend.design.family import Bitstream, family_of, port_of
from bitmend.design.packages import place_ports
from bitmend.design.port import Report
from bitmend.errors import BitmendError, InputError
from bitmend.fabric.part import Configuration, NoFabricError, Part
from bitmend.files import PathLike, write_bytes
from bitmend.jtag.bsdl import format_bsdl
from bitmend.serve.bitbang import BitbangSession
from bitmend.serve.session import ProtocolError, Session
from bitmend.serve.xvc import XvcSession
from bitmend.target.board import Board
from bitmend.target.simulated import simulated_board, surroundings

__all__ = ["HOST", "TwinServer"]

HOST = "127.0.0.1"

_NOT_FOR_CHIPS = "This describes the twin of bitmend. A real chip has its cells in another order."
_MOST_BYTES = 1 << 20
_LONGEST_BURST = 256 << 20
_SECONDS_OF_SILENCE = 0.25
_SECONDS_TO_TAKE_AN_ANSWER = 30


class TwinServer:
    """It serves, from a thread, while its ``with`` block lasts. The chip outlives each client.

    Port 0 is any free one, and ``None`` is none. Given a bitstream, the chip has started with it.
    The board pulses the pins of ``clocks`` once for each TCK in Run-Test/Idle, and holds ``ties``.
    """

    def __init__(
        self,
        device: str | Part | Bitstream,
        defects: Iterable[str] = (),
        *,
        chain: str | None = None,
        bitbang: int | None = 0,
        xvc: int | None = 0,
        report: Report = lambda event: None,
        package: str | None = None,
        clocks: Iterable[str] = (),
        ties: Mapping[str, int] | None = None,
    ) -> None:
        board, self._package = surroundings(device, package, clocks, ties or {}), package
        self._defects = [defects] if isinstance(defects, str) else list(defects)
        self.part, self._chain, _ = simulated_board(device, self._defects, chain, report, board)
        self._report = report
        self._thread = threading.Thread(target=self._serve, daemon=True)
        with ExitStack() as sockets:
            self._selector = sockets.enter_context(selectors.DefaultSelector())
            sockets.callback(self._close_sockets)
            self._stopper, stopped = socket.socketpair()
            sockets.enter_context(self._stopper)
            self._selector.register(stopped, selectors.EVENT_READ)
            self.bitbang_port = self._listen(bitbang, BitbangSession)
            self.xvc_port = self._listen(xvc, XvcSession)
            self._sockets = sockets.pop_all()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        with closing(self._sockets):
            self._stopper.send(b"\0")
            self._thread.join()

    def prepare(self) -> None:
        """Load the fabric and the kernel now. On first use that outlasts a client's patience."""
        blank = Configuration(self.part, np.zeros(self.part.bit_count // 8, np.uint8))
        bitstream = family_of(self.part).new_bitstream(blank, {})
        with suppress(NoFabricError), Board.twin(bitstream, self._defects) as rehearsal:
            rehearsal.read_state()

    def write_bsdl(self, path: PathLike) -> None:
        """The file that a client needs for boundary scan."""
        package, _ = place_ports(self.part, None, set(), self._package or self.part.default_package)
        write_bytes(
            path, format_bsdl(port_of(self.part).twin_bsdl(package), _NOT_FOR_CHIPS).encode()
        )

    def wait(self) -> None:
        """Until Ctrl-C."""
        self._thread.join()
        raise BitmendError("the server has failed")

    def _listen(self, port: int | None, protocol: type[Session]) -> int | None:
        if port is None:
            return None
        if not 0 <= port < 1 << 16:
            raise InputError(f"a port is a number from 0 to 65535, not {port}")
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0]
            raise BitmendError(
                f"cannot listen on {HOST}:{port}: {cause}", hint="port 0 takes any free one"
            ) from None
        self._selector.register(listener, selectors.EVENT_READ, partial(self._accept, protocol))
        return int(listener.getsockname()[1])

    def _serve(self) -> None:
        while True:
            for key, _ in self._selector.select():
                if key.data is None:
                    return
                key.data(key.fileobj)

    def _accept(self, protocol: type[Session], listener: socket.socket) -> None:
        client, _ = listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(_SECONDS_TO_TAKE_AN_ANSWER)
        session = protocol(self._chain)
        self._selector.register(client, selectors.EVENT_READ, partial(self._answer, session))

    def _answer(self, session: Session, client: socket.socket) -> None:
        try:
            for received in _burst(session, client):
                client.sendall(session.answer(received))
            if not session.is_over:
                return
        except ProtocolError as error:
            self._report(f"dropped a client, which sent {error}")
        except OSError:
            pass  # the client is gone, as it may be at any time
        self._selector.unregister(client)
        client.close()

    def _close_sockets(self) -> None:
        for key in self._selector.get_map().values():
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()


def _burst(session: Session, client: socket.socket) -> list[bytes]:
    """All that comes until the client needs an answer, or pauses.

    OpenOCD 0.12 gives up once its socket is full, and sends a download faster than it can be
    obeyed. So it is taken in whole first.
    """
    pieces, size = [], 0
    while size < _LONGEST_BURST:
        pieces.append(received := client.recv(_MOST_BYTES))
        size += len(received)
        if not received or session.awaits_answer(received):
            break
        if not select.select([client], [], [], _SECONDS_OF_SILENCE)[0]:
            break
    session.is_over = not pieces[-1]
    return pieces
