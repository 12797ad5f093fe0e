import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.family import family_of
from bitmend.pnr.lift import lift
from bitmend.pnr.switches import switches_of
from support import example
from support.defects import Defects, works
from support.island import counter, scattered
from support.outside import CHECKOUT


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def repair(bitstream, avoid, out, *options):
    Path("avoid.txt").write_text(avoid)
    arguments = "repair", bitstream, "--avoid", "avoid.txt", "--out", out, *options
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_file_works_and_differs_only_in_its_bits():
    defect = Defects(example.design(), seed=1).switch()

    result = repair(example.ASC, defect, "new.asc", "--pcf", example.PCF, "--json")

    new = bitmend.open_design("new.asc", pcf=example.PCF, clocks="clk")
    assert works(
        new, example.stimulus(), bitmend.simulate(example.design(), example.stimulus()), [defect]
    )
    changed = sum(
        a != b for a, b in zip(example.ASC.read_bytes(), Path("new.asc").read_bytes(), strict=True)
    )
    assert changed == json.loads(result.stdout)["bits_changed"] > 0


def test_names_follow_their_nets_on_an_island():
    design = scattered(counter(), 1)
    family_of(design.part).new_bitstream(design.configuration, design.net_names).write("old.bit")
    defect = Defects(design, seed=1).switch_box_output()

    result = repair("old.bit", defect, "new.bit", "--level", "tile")

    new = bitmend.open_design("new.bit")
    assert result.stdout.startswith("new.bit: repaired and checked; bits changed ")
    assert design.part.fabric.find_wire(defect.split()[0]) not in new.net_names
    assert set(new.net_names.values()) == set(design.net_names.values())
    for net, route in lift(new).routes.items():
        wires = switches_of(design.part.fabric).describe(route).sink.tolist()
        assert {new.net_names[wire] for wire in wires} == {net.name}


def test_with_no_repair_nothing_is_written():
    pad = example.design().ports["clk"].usage.cell.name

    result = repair(example.ASC, f"{pad}/D_IN_0 open", "new.asc")

    assert result.exit_code == 1
    assert result.stderr == (
        f"error: no repair found: {pad} is hit by '{pad}/D_IN_0 open', and cannot move\n"
    )
    assert not Path("new.asc").exists()


def test_a_wrong_name_is_bad_input():
    result = repair(example.ASC, "X5Y7/sp4_h_r_99", "new.asc")

    assert result.exit_code == 2
    assert result.stderr.startswith("error: avoid.txt:1: 'X5Y7/sp4_h_r_99' is not a wire")


def test_the_manuals_example_is_true():
    page = (CHECKOUT / "docs/repair.md").read_text()
    _, *listed, command, first, second = page.split("```console\n")[1].split("```")[0].splitlines()
    Path("examples").symlink_to(CHECKOUT / "examples")
    Path("defects.txt").write_text("\n".join(listed))

    assert CliRunner().invoke(main, command.split()[2:]).stdout.splitlines() == [first, second]
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert Path("repaired.asc").exists()
