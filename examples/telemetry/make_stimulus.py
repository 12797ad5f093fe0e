"""Print the relay's stimulus: good frames, and each of the mishaps that it has to survive."""

import random
from collections.abc import Iterator

CLOCKS_PER_BIT = 3
SYNC = 0x7E
POLYNOMIAL = 0x07

Row = tuple[int, int, int]  # rst, rx, tx_ready


def check_byte(payload: bytes) -> int:
    """The byte that brings the CRC to zero. Bits enter it as they are sent, lowest first."""
    crc = 0
    for byte in payload:
        for n in range(8):
            crc = (crc << 1 & 0xFF) ^ (POLYNOMIAL if (crc >> 7 ^ byte >> n) & 1 else 0)
    return int(f"{crc:08b}"[::-1], 2)


def send(data: bytes, *, ready: int = 1) -> Iterator[Row]:
    for byte in data:
        for level in (0, *(byte >> n & 1 for n in range(8)), 1):
            yield from [(0, level, ready)] * CLOCKS_PER_BIT


def scenario(rng: random.Random) -> Iterator[Row]:
    def frame(damage: int = 0) -> bytes:
        payload = rng.randbytes(4)
        return bytes([SYNC, *payload, check_byte(payload) ^ damage])

    reset, idle = [(1, 1, 1)], [(0, 1, 1)]
    yield from reset * 2 + idle * 4
    yield from send(frame())
    yield from send(frame(damage=0x10))  # a wrong CRC
    for _ in range(5):  # the far end stalls, and the fifth frame finds the FIFO full
        yield from send(frame(), ready=0)
    yield from send(b"\x55" + frame()[:3])  # noise, then a frame that breaks off
    yield from idle * 80
    yield from send(frame() + frame())
    yield from idle * 140
    yield from reset + idle * 4


if __name__ == "__main__":
    print("rst,rx,tx_ready")
    for row in scenario(random.Random(1)):
        print(*row, sep=",")
