"""The suite ``memory`` on the twin, and its bitstreams under IceStorm and Icarus Verilog."""

import json
import random
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.flows.grade import grade_suite
from bitmend.runs.store import reading
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.memory.address_map import AddressMap
from bitmend.selftest.memory.suite import MemorySuite
from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin, Twin
from bitmend.testgen.fail_log import FailLog
from bitmend.testgen.march import March
from support.memory_faults import defects_for, diagnosed, masks_of, patterns_in, random_mix
from support.outside import require, run

RAM, OTHERS = "X3Y7/ram", ("X3Y5/ram", "X3Y9/ram")
SCRAMBLED = "0 6 5 4^5 / 3 7 1^2 2"
SHORT = "any(w0) up(r0,w1)"


@cache
def suite(march="c-", address_map=None):
    return MemorySuite(open_chip("hx1k"), march=march, address_map=address_map, rams=(RAM, *OTHERS))


def scrambled_addresses():
    """:data:`SCRAMBLED`, worked out by hand."""
    table = np.zeros((16, 16), int)
    for address in range(256):
        a = [address >> bit & 1 for bit in range(8)]
        row = 8 * a[0] + 4 * a[6] + 2 * a[5] + (a[4] ^ a[5])
        table[row, 8 * a[3] + 4 * a[7] + 2 * (a[1] ^ a[2]) + a[2]] = address
    return table


def test_a_sound_chip_takes_one_download():
    result = diagnosed(suite(), [])

    assert result["passed"]
    assert (result["downloads"], result["test_cycles"]) == (1, 256 * (1 + 5 * 15) + 3)


@pytest.mark.parametrize("seed", range(5))
def test_mix_of_rows_columns_and_words_is_recovered_exactly(seed):
    rng = random.Random(seed)
    mix = random_mix(rng, (16, 16), 16)
    masks = masks_of(mix, (16, 16))

    result = diagnosed(suite("c-", SCRAMBLED), defects_for(rng, RAM, masks, scrambled_addresses()))

    (bitmap,) = result["bitmaps"]
    assert result["suspects"] == [RAM]
    assert bitmap["masks"] == masks.tolist()
    assert bitmap["addresses"] == scrambled_addresses().tolist()
    assert patterns_in(bitmap) == sorted(mix)


def test_any_bitmap_at_all_comes_out_whole():
    rng = random.Random(1)
    masks = np.array([[rng.getrandbits(3) for _ in range(16)] for _ in range(16)])

    result = diagnosed(suite("c-", SCRAMBLED), defects_for(rng, RAM, masks, scrambled_addresses()))

    assert result["bitmaps"][0]["masks"] == masks.tolist()


def test_word_under_a_row_is_kept_and_a_crossing_belongs_to_both():
    mix = [("column", 0, 0, 16, 1), ("row", 2, 0, 16, 1), ("word", 3, 9, 1, 1)]
    defects = defects_for(random.Random(1), RAM, masks_of(mix, (16, 16)), scrambled_addresses())

    (bitmap,) = diagnosed(suite("c-", SCRAMBLED), defects)["bitmaps"]

    assert patterns_in(bitmap) == mix
    assert (bitmap["log_bits"], bitmap["raw_bits"]) == (3 * 31, 32 * 25)


def test_coupling_and_address_faults_show_in_their_words():
    defects = f"couple {RAM}[7][1] {RAM}[7][2] fall clears", f"address {RAM}[40] {RAM}[90] instead"

    (bitmap,) = diagnosed(suite("c-", SCRAMBLED), defects)["bitmaps"]

    pairs = zip(np.ravel(bitmap["addresses"]), np.ravel(bitmap["masks"]), strict=True)
    assert {word: mask for word, mask in pairs if mask} == {7: 4, 40: 0xFFFF, 90: 0xFFFF}


def test_march_c_detects_every_kind_of_defect_and_a_shorter_test_does_not():
    pairs = ("[9][3]", "[200][3]"), ("[200][3]", "[9][3]"), ("[9][0]", "[9][8]")
    faults = [f"{RAM}[5][5] {kind}" for kind in ("sa0", "sa1", "no-rise", "no-fall")]
    faults += [
        f"couple {RAM}{aggressor} {RAM}{victim} {edge} {effect}"
        for aggressor, victim in pairs
        for edge in ("rise", "fall")
        for effect in ("clears", "sets", "flips")
    ]
    faults += [f"address {RAM}[3] {RAM}[4] instead", f"address {RAM}[4] {RAM}[3] also"]

    assert grade_suite(suite(), faults=faults).coverage == 1
    assert 0 < grade_suite(suite(SHORT), faults=faults).coverage < 1


def test_a_tester_names_the_ram_but_gets_no_bitmap():
    result = run_suite(suite(SHORT), Twin(suite().chip.part, f"{RAM}[1][1] sa1"))

    assert result.finding.suspects == [RAM]
    assert "a bitmap needs a target that records a pin" in result.finding.notes[0]


@pytest.mark.parametrize("level", ["sa0", "sa1"])
def test_a_dead_output_fails_and_blames_no_ram(level):
    (test,) = suite(SHORT).tests()
    pad = test.design.pads[test.flags.expected.ports[0]]

    result = diagnosed(suite(SHORT), [f"{pad}/D_OUT_0 {level}"])

    assert not result["passed"]
    assert result["suspects"] == []


def test_command_prints_the_bitmap_and_keeps_it(tmp_path):
    words = ["selftest", "memory", "--device", "hx1k", "--twin", "--ram", RAM, "--march", SHORT]
    words += ["--defect", f"{RAM}[32..47][0..15] sa1", "--defect", f"{RAM}[200][5] no-rise"]

    done = CliRunner().invoke(main, [*words, "--run", str(tmp_path)])

    assert done.exit_code == 1
    assert "row 2, columns 0 to 15: bits 0xffff" in done.stdout
    assert "word 200 (row 12, column 8): bits 0x0020" in done.stdout
    assert "    2 - - - - - - - - - - - - - - - -\n" in done.stdout
    with reading(tmp_path, "selftest") as store:
        assert store.facts()["result"]["bitmaps"][0]["masks"][12][8] == 0x20


class Recorder(ProbedTwin):
    def load(self, design):
        super().load(design)
        self.design = design


BENCH = """module bench; reg clk = 0; wire out; integer cycle;
chip chip(.clk(clk), .{port}(out));
initial begin
  for (cycle = 0; cycle < {cycles}; cycle = cycle + 1) begin
    #1 clk = 1; #1 clk = 0; #1 $write("%b", out);
    {stuck}
  end
end
endmodule
"""


def test_icarus_sends_the_same_log_from_the_bitstream(tmp_path):
    require("icebox_vlog", "iverilog", "yosys")
    mix = [("column", 3, 5, 9, 0x20), ("row", 7, 0, 16, 0x0F), ("word", 14, 1, 1, 0x8001)]
    cells = [
        (n, b) for n, m in enumerate(masks_of(mix, (16, 16)).flat) for b in range(16) if m >> b & 1
    ]
    twin = Recorder(suite().chip.part, [f"{RAM}[{word}][{bit}] sa1" for word, bit in cells])
    cycles = run_suite(suite(SHORT), twin).readings[-1].cost.test_cycles
    design, (port,) = twin.design, twin.design.outputs
    family_of(design.part).new_bitstream(design.configuration, {}).write(tmp_path / "log.asc")
    pins = "".join(f"set_io {name} {design.ports[name].pin}\n" for name in ("clk", port))
    (tmp_path / "log.pcf").write_text(pins)
    (tmp_path / "chip.v").write_text(run("icebox_vlog", "-p", "log.pcf", "log.asc", cwd=tmp_path))
    stuck = " ".join(f"chip.ram40_3_7.memory[{word}][{bit}] = 1;" for word, bit in cells)
    (tmp_path / "bench.v").write_text(BENCH.format(port=port, cycles=cycles, stuck=stuck))
    models = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/ice40/cells_sim.v"
    run(
        "iverilog",
        "-DNO_ICE40_DEFAULT_ASSIGNMENTS",
        "-s",
        "bench",
        "bench.v",
        "chip.v",
        models,
        cwd=tmp_path,
    )

    levels = np.array(list(run("vvp", "-n", "a.out", cwd=tmp_path).strip()), np.uint8)

    assert sorted((str(kind), *rest) for kind, *rest in FailLog(4, 4, 16).records(levels)) == mix


def test_virtex4_ram_with_a_faulty_row_and_a_faulty_column_of_parity():
    rams = "X10Y0/ram", "X10Y4/ram", "X10Y8/ram"
    on_virtex = MemorySuite(open_chip("xc4vfx12"), march=SHORT, rams=rams)
    defects = "X10Y4/ram[496..511][0..7] sa1", "X10Y4/ram[3..499:16][35] no-rise"

    (bitmap,) = json.loads(json.dumps(diagnosed(on_virtex, defects)))["bitmaps"]

    assert patterns_in(bitmap) == [("column", 0, 3, 32, 1 << 35), ("row", 31, 0, 16, 0xFF)]


@pytest.mark.parametrize(
    "levels", [[1] * 5 + [0] + [1] * 40, [0] * 99, [0, 1, 1, 1] + [0] * 40 + [1] * 40, [3] * 40]
)
def test_a_garbled_log_is_not_believed(levels):
    assert FailLog(4, 4, 16).records(np.array(levels, np.uint8)) is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: March.parse("up(w2)"), "is no March test"),
        (lambda: March.parse("up(w0)"), "reads nothing"),
        (lambda: March.parse("up(w0) down(r1)"), "reads a level that it has not written"),
        (lambda: March.parse("up(r0)"), "reads a level that it has not written"),
        (lambda: AddressMap.parse("3 2 1 0", 4), "is not the address bits of the row"),
        (lambda: AddressMap.parse("3 2 / 1^0 0^1", 4), "does not give each of the RAM's 16 words"),
        (lambda: AddressMap.parse("99 2 / 1 0", 4), "does not give each of the RAM's 16 words"),
        (lambda: MemorySuite(suite().chip, rams=["X1Y1/ram"]), "has no block RAM 'X1Y1/ram'"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("device", ["lp384", "island6"])
def test_a_chip_without_block_ram_is_refused(device):
    with pytest.raises(UnsuitableChipError, match="has no block RAM"):
        MemorySuite(open_chip(device))
