"""One client's talk with a chain: bytes in, bytes out, and no socket."""

from abc import ABC, abstractmethod

from bitmend.jtag.model import ChainModel

__all__ = ["ProtocolError", "Session"]


class ProtocolError(Exception):
    """What the client sent, and should not have."""


class Session(ABC):
    def __init__(self, chain: ChainModel) -> None:
        self.chain, self.is_over = chain, False

    def awaits_answer(self, received: bytes) -> bool:
        """Whether the client may be waiting after these bytes."""
        return True

    @abstractmethod
    def answer(self, received: bytes) -> bytes:
        """The stream may be cut anywhere between two calls."""
