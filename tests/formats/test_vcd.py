import numpy as np
from vcd.reader import TokenKind, tokenize

from bitmend.formats.vcd import write_vcd
from bitmend.formats.waveform import SYMBOLS, Waveform


def waveform(ports, *rows):
    levels = [[SYMBOLS.index(symbol) for symbol in row] for row in rows]
    return Waveform(tuple(ports), np.array(levels, np.uint8))


def read_back(path):
    """The changes of each variable, as pyvcd's reader finds them."""
    variables, changes, time = {}, {}, 0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.SCOPE:
                scope = token.scope.ident
            elif token.kind is TokenKind.VAR:
                name = f"{scope}.{token.var.ref_str}"
                variables[token.var.id_code], changes[name] = (name, token.var.size), {}
            elif token.kind is TokenKind.CHANGE_TIME:
                time = token.time_change
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                (name, size), value = variables[token.data.id_code], token.data.value
                changes[name][time] = value if isinstance(value, str) else f"{value:0{size}b}"
    return changes


def test_scopes_clocks_and_buses_are_drawn(tmp_path):
    inputs = waveform(["d[0]", "go", "d[10]", "d[2]", "d[1]"], "10z00", "11z00", "01z1x")
    good = waveform(["q"], "0", "1")

    write_vcd({"inputs": inputs, "good": good}, tmp_path / "a.vcd", clocks=["clk"])

    assert read_back(tmp_path / "a.vcd") == {
        "clocks.clk": {0: "0", 5: "1", 10: "0", 15: "1", 20: "0", 25: "1", 30: "0"},
        "inputs.d[10]": {0: "z"},
        "inputs.d[2:0]": {0: "001", 20: "1x0"},
        "inputs.go": {0: "0", 10: "1"},
        "good.q": {0: "0", 10: "1", 20: "x"},
    }


def test_random_levels_read_back(tmp_path):
    levels = np.random.default_rng(0).choice(4, (300, 4), p=[0.7, 0.1, 0.1, 0.1]).astype(np.uint8)
    ports = "a[2]", "a[1]", "a[0]", "b"

    write_vcd({"top": Waveform(ports, levels)}, tmp_path / "a.vcd")

    changes, bus, bit = read_back(tmp_path / "a.vcd"), None, None
    for cycle, row in enumerate(levels):
        bus, bit = changes["top.a[2:0]"].get(10 * cycle, bus), changes["top.b"].get(10 * cycle, bit)
        assert bus + bit == "".join(SYMBOLS[level] for level in row)


def test_any_name_is_made_safe_and_kept_distinct(tmp_path):
    ports = ["$end", "a b", "a.b", "a_b[0]", "größe\n", "m[1][2]", "3v3", "X0Y8/io_1"]

    write_vcd({"clocks": waveform(ports, "0" * 8)}, tmp_path / "a.vcd", clocks=["pll0.out"])

    safe = ["_end", "a_b", "a_b_2", "a_b_3[0]", "gr__e_", "m_1_[2]", "_3v3", "X0Y8_io_1"]
    assert set(read_back(tmp_path / "a.vcd")) == {
        "clocks_2.pll0_out",
        *(f"clocks.{name}" for name in safe),
    }


def test_the_file_has_no_date_and_lasts_to_the_end_of_its_last_cycle(tmp_path):
    write_vcd({"top": waveform(["a"], "0", "0")}, tmp_path / "a.vcd")

    lines = (tmp_path / "a.vcd").read_text().splitlines()
    assert (lines[0], lines[-1]) == ("$timescale 1 ns $end", "#20")
    assert not any("$date" in line for line in lines)
