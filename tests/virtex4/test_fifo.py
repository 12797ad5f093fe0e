"""The block RAM as a FIFO, against a queue and the latencies of its flags."""

import random
from collections import deque

import pytest

from bitmend.devices.virtex4.cells.ram_port import WIDTHS
from support.hard_blocks import fifo_fields, fifo_rig

CLOCKS = "RDCLK", "WRCLK"
READ, WRITE = {"RDEN": 1}, {"WREN": 1}
RESET = [{"RST": 1}] * 3


def in_step(fields, rows):
    """The outputs after each cycle, with one clock for both sides."""
    return fifo_rig().run(fifo_rig().design(CLOCKS, ram=fields), rows)


def course(outputs, flag):
    return "".join(row[flag] for row in outputs)


@pytest.mark.parametrize("falls_through", [False, True])
@pytest.mark.parametrize("width", [4, 9, 18, 36])
def test_words_come_out_in_order_under_unrelated_clocks(width, falls_through):
    rng, rig = random.Random(width), fifo_rig()
    size = 1 << WIDTHS.index(width)
    depth, rows = 16384 // size, []
    for count, reads, writes in (100, 0.5, 0.5), (depth + 50, 0, 1), (300, 0.6, 0.6), (depth, 1, 0):
        for _ in range(count):
            pins = {"RDEN": int(rng.random() < reads), "WREN": int(rng.random() < writes)}
            pins["DI"] = rng.getrandbits(36)
            clocks = rng.choice((CLOCKS, CLOCKS[:1], CLOCKS[1:])) if reads and writes else CLOCKS
            rows += [pins, pins | dict.fromkeys(clocks, 1)]
    outputs = rig.run(rig.design(ram=fifo_fields(width, falls_through=falls_through)), rows)

    def word(text):
        return text[4 - size // 8 : 4] + text[-size:]

    queue, longest, stored = deque(), 0, 0
    for row, before, after in zip(rows[1::2], outputs[::2], outputs[1::2], strict=True):
        if row.get("RDCLK"):
            assert after["RDERR"] == str(row["RDEN"] & int(before["EMPTY"]))
            if row["RDEN"] and before["EMPTY"] == "0":
                assert word((before if falls_through else after)["DO"]) == queue.popleft()
        if row.get("WRCLK") and row["WREN"] and after["WRERR"] == "0":
            queue.append(word(f"{row['DI']:036b}"))
            longest, stored = max(longest, len(queue)), stored + 1
        assert int(after["WRCOUNT"], 2) == stored % depth + 4096 - depth
    assert longest == depth + 1 + falls_through
    assert len(queue) < 10


@pytest.mark.parametrize(("falls_through", "empty"), [(False, "11100001"), (True, "11110001")])
def test_empty_falls_three_or_four_edges_after_a_write_and_rises_with_the_read(
    falls_through, empty
):
    outputs = in_step(fifo_fields(36, falls_through=falls_through), [WRITE, *[{}] * 6, READ])

    assert course(outputs, "EMPTY") == empty
    assert outputs[-1]["RDCOUNT"] == "111000000001"


def test_full_rises_one_edge_late_and_falls_three_edges_after_a_read():
    outputs = in_step(fifo_fields(36), [WRITE] * 515 + [READ] + [{}] * 4)[511:]

    assert course(outputs, "FULL") == "00111" + "1100"
    assert course(outputs, "WRERR") == "00110" + "0000"


@pytest.mark.parametrize("offset", [6, 21, 300])
def test_almost_flags_follow_their_offsets(offset):
    fields, pause = fifo_fields(36, almost_empty=offset, almost_full=offset), [{}] * 7
    outputs = in_step(fields, [WRITE, *pause] * 513 + [READ, *pause] * 513)[7::8]
    filling, draining = outputs[:513], outputs[513:]

    assert course(filling, "ALMOSTEMPTY") == "1" * (offset + 1) + "0" * (512 - offset)
    assert course(draining, "ALMOSTEMPTY") == "0" * (512 - offset) + "1" * (offset + 1)
    assert course(filling, "ALMOSTFULL") == "0" * (512 - offset) + "1" * (offset + 1)
    assert course(draining, "ALMOSTFULL") == "1" * (offset + 1) + "0" * (512 - offset)


def test_reset_of_less_than_three_edges_leaves_all_unknown_until_a_longer_one():
    rows = [WRITE] * 5 + RESET[:2] + [{}] * 2 + RESET + [{}] * 2

    outputs = in_step(fifo_fields(36), rows)

    assert course(outputs, "EMPTY") == "11100" + "11xx" + "11111"
    assert set(outputs[-1]["DO"]) == {"x"}
