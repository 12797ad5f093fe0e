"""The DSP48 against Yosys's model of it, in Icarus Verilog."""

import random
import re
import shutil
from pathlib import Path

import pytest

from support.hard_blocks import (
    DSP_FLAGS,
    LEGAL_OPMODES,
    dsp_fields,
    dsp_parameters,
    dsp_rig,
    dsp_rows,
)
from support.outside import require

UNREGISTERED = dict.fromkeys((*DSP_FLAGS, "AREG", "BREG"), 0)
MULTIPLY, ONLY_C = 0b000_01_01, 0b011_00_00


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    require("yosys")
    library = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/xilinx/cells_sim.v"
    path = tmp_path_factory.mktemp("dsp") / "model.v"
    path.write_text(re.search(r"module DSP48 \(.*?endmodule", library.read_text(), re.DOTALL)[0])
    return path


@pytest.mark.parametrize("seed", range(12))
def test_legal_modes_with_random_registers(seed, model, tmp_path):
    rng, rig = random.Random(seed), dsp_rig()
    parameters, cascaded = dsp_parameters(rng) | {"PREG": int(seed > 2)}, seed & 1
    rows = dsp_rows(rng, parameters, 400)
    rows.insert(0, dict.fromkeys(rig.inputs.keys() - {"CLK"}, 1))  # wakes the model's processes
    given = parameters | {"B_INPUT": '"CASCADE"' if cascaded else '"DIRECT"'}
    settings = ", ".join(f".{name}({value})" for name, value in given.items())

    ours = rig.run(rig.design(dsp=dsp_fields(parameters, B_INPUT=cascaded)), rows)[1:]
    theirs = rig.icarus(tmp_path, f"DSP48 #({settings}) dsp (.*);", rows, ["CLK"], model)[1:]

    known = [n for n, row in enumerate(theirs) if "x" not in row["P"]]
    assert [ours[n] for n in known] == [theirs[n] for n in known]
    assert len(known) > 150


@pytest.mark.parametrize("registered", [0, 1])
def test_every_other_mode_is_unknown(registered):
    rig = dsp_rig()
    design = rig.design(["CLK"], dsp=dsp_fields(UNREGISTERED | {"PREG": registered}))
    rows = [row for mode in range(128) for row in ({"RSTP": 1}, {"OPMODE": mode, "CEP": 1})]

    results = [row["P"] for row in rig.run(design, rows)[1::2]]

    legal = [m for m in LEGAL_OPMODES if registered or not (m & 3 == 2 or m >> 4 in (2, 6))]
    assert results == [("0" if mode in legal else "x") * 48 for mode in range(128)]


@pytest.mark.parametrize("fields", [{"UNK_ENABLE": 0}, {"AREG": 3}, {"CARRYINSEL_INV": 1}], ids=str)
def test_undocumented_settings_are_unknown(fields):
    rig = dsp_rig()

    [row] = rig.run(
        rig.design(dsp=dsp_fields(UNREGISTERED) | fields), [{"OPMODE": MULTIPLY, "B": 1}]
    )

    assert row["P"][-1] == "x"


def test_inverters_act_on_the_controls():
    rig = dsp_rig()
    fields = dsp_fields(UNREGISTERED, OPMODE_INV=MULTIPLY | ONLY_C, SUBTRACT_INV=1, CARRYIN_INV=1)

    [row] = rig.run(rig.design(dsp=fields), [{"A": 6, "B": 7, "C": 100}])

    assert int(row["P"], 2) == 100 - (6 * 7 + 1)


@pytest.mark.parametrize(("own", "results"), [(1, [0, 5, 5, 5]), (0, [0, 0, 0, 9])])
def test_c_register_takes_the_clock_of_either_slice(own, results):
    rig, pins = dsp_rig(), {"OPMODE": ONLY_C, "CEC": 1}
    rows = [{"C": 5}, {"CLK": 1}, {"C": 9}, {"OTHER_CLK": 1}]
    design = rig.design(dsp=dsp_fields(UNREGISTERED, CREG=1, C_OWN_CLOCK=own))

    assert [int(row["P"], 2) for row in rig.run(design, [pins | each for each in rows])] == results
