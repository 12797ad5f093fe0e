"""The server's side of Xilinx Virtual Cable 1.0. A message that is cut short shifts nothing."""

from bitmend.jtag.bits import from_bytes, to_bytes
from bitmend.jtag.model import ChainModel
from bitmend.serve.session import ProtocolError, Session

__all__ = ["XvcSession"]

_LONGEST_VECTOR = 1 << 15
"""In bytes."""
_COMMANDS = b"getinfo:", b"settck:", b"shift:"


class XvcSession(Session):
    def __init__(self, chain: ChainModel) -> None:
        super().__init__(chain)
        self._waiting = bytearray()

    def answer(self, received: bytes) -> bytes:
        self._waiting += received
        return b"".join(iter(self._answer_one, None))

    def _answer_one(self) -> bytes | None:
        opening = bytes(self._waiting[:12])
        command, colon, rest = opening.partition(b":")
        if not any(known.startswith(command + colon) for known in _COMMANDS):
            raise ProtocolError("a message that is no command of XVC")
        if command + colon == b"getinfo:":
            self._take(8)
            return b"xvcServer_v1.0:%d\n" % _LONGEST_VECTOR
        if len(rest) < 4:
            return None
        if command == b"settck":
            return self._take(11)[7:]
        count = int.from_bytes(rest[:4], "little")
        if (size := (count + 7) // 8) > _LONGEST_VECTOR:
            raise ProtocolError(f"a shift of more than the limit of {8 * _LONGEST_VECTOR:,} bits")
        if len(self._waiting) < 10 + 2 * size:
            return None
        vectors = self._take(10 + 2 * size)[10:]
        tms, tdi = from_bytes(vectors[:size], count), from_bytes(vectors[size:], count)
        return to_bytes(self.chain.clock(tms, tdi))

    def _take(self, count: int) -> bytes:
        message = bytes(self._waiting[:count])
        del self._waiting[:count]
        return message
