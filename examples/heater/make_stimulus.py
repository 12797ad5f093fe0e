"""Print the heater's stimulus: changing levels, a controller that falls silent, and a reset."""

import random
from collections.abc import Iterator

Row = tuple[int, int, int]  # rst, load, level


def scenario(rng: random.Random) -> Iterator[Row]:
    def hold(level: int, clocks: int) -> Iterator[Row]:
        yield 0, 1, level
        yield from ((0, 0, rng.randrange(16)) for _ in range(clocks - 1))

    yield 1, 0, 0
    for level, clocks in (5, 9), (10, 7), (15, 28):
        yield from hold(level, clocks)
    yield from hold(9, 4)  # too late: the watchdog has tripped
    yield 1, 0, 0
    for level, clocks in (6, 11), (9, 8), (3, 12), (12, 6), (13, 18), (7, 20), (8, 28):
        yield from hold(level, clocks)


if __name__ == "__main__":
    print("rst,load,level[0],level[1],level[2],level[3]")
    for rst, load, level in scenario(random.Random(1)):
        print(rst, load, *(level >> n & 1 for n in range(4)), sep=",")
