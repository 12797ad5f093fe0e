import csv
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import bitmend
from bitmend import BitmendWarning, InputError, Waveform
from bitmend.campaign import run as run_module
from support import designs, example


def test_every_bit_has_one_row_and_the_summary_counts_them(tmp_path):
    campaign, part = example.campaign(), example.design().part
    campaign.write_csv(tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as file:
        rows = list(csv.DictReader(file))
    summary = campaign.summary()

    assert list(rows[0])[:3] == ["fault", "verdict", "first_cycle"]
    assert [row["fault"] for row in rows] == part.bit_names(np.arange(part.bit_count))
    assert all((row["verdict"] == "critical") == row["first_cycle"].isdigit() for row in rows)
    assert all(row["reason"] for row in rows if row["verdict"] == "uncertain")
    assert Counter(row["verdict"] for row in rows) == summary["verdicts"]
    for column, table in ("resource", summary["resources"]), ("net", summary["nets"]):
        counted = {(name, verdict): n for name in table for verdict, n in table[name].items() if n}
        assert counted == Counter((row[column], row["verdict"]) for row in rows if row[column])
    assumed = Counter(row["reason"] for row in rows if row["verdict"] == "unused" and row["reason"])
    assert assumed == summary["unused_by_assumption"]


def test_bits_that_the_exhaustive_campaign_skips_get_the_same_verdict_from_a_list():
    everything = list(example.campaign().outcomes())

    listed = bitmend.run_campaign(
        example.design(), example.stimulus(), faults=[outcome.fault for outcome in everything]
    )

    assert list(listed.outcomes()) == everything


def test_a_list_keeps_its_spelling_order_and_duplicates():
    faults = ["x2y11b10[14]", "X2Y11/local_g2_4  sa1", "x2y11b10[14]"]

    campaign = bitmend.run_campaign(example.design(), example.stimulus(), faults=faults)

    assert [outcome.fault for outcome in campaign.outcomes()] == faults


def test_a_stored_run_opens_without_its_input_files(tmp_path):
    bitmend.run_campaign(example.design(), example.stimulus(), out=tmp_path / "run")

    stored = bitmend.open_campaign(tmp_path / "run")

    assert [path.name for path in (tmp_path / "run").iterdir()] == ["run.sqlite"]
    assert stored.summary() == example.campaign().summary()
    assert stored.stimulus == example.stimulus()
    assert stored.design.net_names == example.design().net_names


def test_a_run_in_format_1_still_opens():
    stored = bitmend.open_campaign(Path(__file__).parents[1] / "stored/campaign-1")

    assert stored.summary()["verdicts"]["critical"] == 2
    for outcome in stored.outcomes():
        assert stored.explain(outcome.fault).outcome == outcome


def test_an_interrupted_run_does_only_what_is_left(tmp_path, monkeypatch):
    stored, add_rows = [], run_module.add_rows

    def add_and_interrupt(store, rows):
        add_rows(store, rows)
        stored.extend(rows.number.tolist())
        if len(stored) > len(rows.number) and not (tmp_path / "again").exists():
            raise KeyboardInterrupt

    monkeypatch.setattr(run_module, "add_rows", add_and_interrupt)
    arguments = example.design(), example.stimulus()
    with pytest.raises(KeyboardInterrupt):
        bitmend.run_campaign(*arguments, out=tmp_path, jobs=4)
    with pytest.raises(InputError, match="the campaign is not finished"):
        bitmend.open_campaign(tmp_path)
    (tmp_path / "again").touch()
    before = len(stored)

    resumed = bitmend.run_campaign(*arguments, out=tmp_path)

    assert before < len(stored) == len(set(stored))
    assert list(resumed.outcomes()) == list(example.campaign().outcomes())


def test_a_run_refuses_other_inputs_and_keeps_its_results(tmp_path):
    design, faults = example.design(), ["X2Y11B10[14]"]
    bitmend.run_campaign(design, example.stimulus(), faults=faults, out=tmp_path)

    with pytest.raises(InputError) as caught:
        bitmend.run_campaign(design, example.stimulus(299), out=tmp_path)

    assert (
        str(caught.value) == f"{tmp_path}: this run was begun with other inputs: stimulus, faults"
    )
    assert len(bitmend.open_campaign(tmp_path)) == 1


def test_two_processes_cannot_share_a_run(tmp_path):
    def second(*_):
        bitmend.run_campaign(example.design(), example.stimulus(), out=tmp_path)

    with pytest.raises(InputError, match="another process is working on this run"):
        bitmend.run_campaign(example.design(), example.stimulus(), out=tmp_path, progress=second)


def test_foreign_damaged_and_newer_runs_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a run: there is no run"):
        bitmend.open_campaign(tmp_path)

    bitmend.run_campaign(example.design(), example.stimulus(), faults=["X1Y1B0[0]"], out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has format 2; this bitmend reads up to 1"):
        bitmend.open_campaign(tmp_path)

    (tmp_path / "run.sqlite").write_bytes(b"notes, not a database" * 100)
    with pytest.raises(InputError, match="damaged, or not a run of bitmend"):
        bitmend.open_campaign(tmp_path)


def test_a_string_names_a_fault_file_as_it_does_for_grading_and_repair(tmp_path):
    (path := tmp_path / "faults.txt").write_text("X2Y5B0[39]\n")

    campaign = bitmend.run_campaign(example.design(), example.stimulus(), faults=str(path))

    assert [each.fault for each in campaign.outcomes("critical")] == ["X2Y5B0[39]"]


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(InputError):
        bitmend.run_campaign(
            example.design(), example.stimulus(), faults=["X99Y1B0[0]"], out=tmp_path / "run"
        )

    assert not (tmp_path / "run").exists()


def test_a_stimulus_that_moves_no_output_is_warned_of_each_time(tmp_path):
    in_reset = Waveform(("rst", "rx", "tx_ready"), np.ones((20, 3), np.uint8), "still.csv")

    for _ in range(2):
        with pytest.warns(BitmendWarning, match="no output ever changes under still.csv"):
            bitmend.run_campaign(example.design(), in_reset, faults=["X1Y1B0[0]"], out=tmp_path)


def test_a_net_named_like_a_formula_stays_text_in_the_csv(tmp_path):
    usual = example.design()
    names = {wire: name.replace("rst", "=1+1") for wire, name in usual.net_names.items()}
    design = bitmend.Design(
        usual.configuration, package="tq144", pads=usual.pads, clocks=["clk"], net_names=names
    )

    campaign = bitmend.run_campaign(design, example.stimulus(), faults=["X2Y11/local_g2_4 sa1"])
    campaign.write_csv(tmp_path / "one.csv")

    assert (tmp_path / "one.csv").read_text().endswith(",'=1+1\n")


def test_routed_json_names_the_nets_as_the_symbols_of_an_asc_do():
    built = designs.build("tiny")
    stimulus = bitmend.read_stimulus(built.stimulus)

    def nets(bitstream, **names):
        design = bitmend.open_design(bitstream, pcf=built.pcf, clocks="clk", **names)
        return bitmend.run_campaign(design, stimulus).summary()["nets"]

    assert nets(built.bin, names=built.routed) == nets(built.asc) != nets(built.bin)
