"""A client of Xilinx Virtual Cable 1.0, which is TMS, TDI and TDO as vectors over TCP."""

import re
import socket

from bitmend.errors import InputError
from bitmend.jtag.bits import Bits, from_bytes, to_bytes
from bitmend.jtag.cable import CableError, ClockedCable

__all__ = ["XVC_PORT", "XvcCable"]

XVC_PORT = 2542

_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)
_GREETING = re.compile(rb"xvcServer_v1\.\d+:(\d{1,10})\s*")
_LONGEST_GREETING = 64
_MOST_CLOCKS = 1 << 17
"""In one message: 13 s at 10 kHz."""


class XvcCable(ClockedCable):
    def __init__(self, address: str, *, timeout: float) -> None:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < (port := int(match[3] or XVC_PORT)) < 1 << 16:
            raise InputError(f"{address!r} is not the address of an XVC server: write HOST:PORT")
        super().__init__(f"XVC server {address}")
        self._timeout = timeout
        try:
            self._socket = socket.create_connection((match[1] or match[2], port), timeout)
        except (OSError, UnicodeError) as error:
            raise CableError(f"{self.name}: cannot connect: {self._cause(error)}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answers = self._socket.makefile("rb")
        try:
            self._longest = self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._answers.close()
        self._socket.close()

    def _greet(self) -> int:
        match = _GREETING.fullmatch(self._ask(b"getinfo:", None))
        if not match or int(match[1]) < 2:
            raise CableError(f"{self.name}: its answer is not that of an XVC server")
        # Servers differ on whether their limit, in bytes, is for each vector or for both.
        return min(int(match[1]) // 2 * 8, _MOST_CLOCKS)

    def _clock(self, tms: Bits, tdi: Bits) -> Bits:
        request = b"shift:" + len(tms).to_bytes(4, "little") + to_bytes(tms) + to_bytes(tdi)
        return from_bytes(self._ask(request, (len(tms) + 7) // 8), len(tms))

    def _ask(self, request: bytes, size: int | None) -> bytes:
        """The answer has ``size`` bytes, or else is a line."""
        try:
            self._socket.sendall(request)
            answer = self._answers.read(size) if size else self._answers.readline(_LONGEST_GREETING)
        except OSError as error:
            raise CableError(f"{self.name}: the connection is lost: {self._cause(error)}") from None
        if len(answer) < (size or 1):
            raise CableError(f"{self.name}: the connection is lost: the server closed it")
        return answer

    def _cause(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer in {self._timeout:g} s"
        return getattr(error, "strerror", None) or str(error)
