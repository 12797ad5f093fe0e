"""Each action against the command that it shows; and jobs that stop, resume or fail."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.design.family import find_part
from bitmend.gui.jobs import Job
from bitmend.report.run import read_run
from support.workbench import EXAMPLE, held, launched

CAMPAIGN = {"action": "campaign", **EXAMPLE}
LUTS = {"device": "island4-lut", "suite": "lut"}
DEFECT = "X1Y2B3[83] sa1  # a comment"
FORMS = {
    "every bit": CAMPAIGN,
    "typed faults, random cycles": CAMPAIGN
    | {
        "stimulus": "",
        "cycles": "40",
        "resets": "rst",
        "faults": "X2Y5B0[39]\nX2Y11/local_g2_4 sa1",
    },
    "a sample": CAMPAIGN | {"sample": "300", "package": "tq144"},
    "heal": {"action": "heal", "bitstream": "counter.bit", "pcf": "counter.pcf", "defects": DEFECT},
    "selftest": LUTS | {"action": "selftest", "defects": "X3Y4B2[13] sa0\nX3Y4B2[14] sa1"},
    "routing": {"action": "selftest", "device": "island4", "suite": "routing"},
    "grade routing": {"action": "grade", "device": "island4", "suite": "routing", "sample": "50"},
    "a kind of download": {"action": "selftest", "device": "island4", "suite": "logic"}
    | {"download": "full"},
    "grade": LUTS | {"action": "grade", "sample": "200"},
}


def command(line, *more):
    program, *words = shlex.split(line)
    result = CliRunner().invoke(main, [*words, *more], catch_exceptions=False)
    assert (program, result.exit_code in (0, 1)) == ("bitmend", True), result.stderr
    return result.stdout


def check_that_the_command_does_the_same(client, job):
    """It runs with nothing left of the workbench's run but the faults that were typed."""
    assert (job["state"], job["error"]) == ("done", None)
    run, first = Path(job["run"]), Path("first")
    summary = client.get("download", run=run, file="summary.json")
    shutil.copytree(run, first)
    for path in run.iterdir():
        if path.name != "faults.txt":
            path.unlink()

    printed = json.loads(command(job["command"], "--json"))

    assert printed.items() >= summary.items()
    assert read_run(run).inputs == read_run(first).inputs
    own = {"run.sqlite", "summary.json", "command.txt", "defects.txt"}
    written = [
        {path.name: path.read_bytes() for path in folder.iterdir() if path.name not in own}
        for folder in (run, first)
    ]
    assert written[0] == written[1]
    return summary


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_command_that_is_shown_does_the_same(client, form):
    check_that_the_command_does_the_same(client, client.run(**form))


def test_a_suite_file_is_graded_as_by_its_command(client):
    command("bitmend selftest lut --device island4-lut --out tests")
    form = {"device": "island4-lut", "suite": "tests/suite.toml", "faults": "X3Y4B2[13] sa0"}

    summary = check_that_the_command_does_the_same(client, client.run(action="grade", **form))

    assert summary["faults"] == 1


def test_the_board_is_the_rig_of_the_launch(work):
    Path("my rig.py").write_text("open('asked', 'a').write('.')")
    with launched(".", tester=shlex.join([sys.executable, "my rig.py"])) as client:
        job = client.run(action="heal", target="board", **EXAMPLE)
        summary = check_that_the_command_does_the_same(client, job)

    assert summary["outcome"] == "healthy"
    assert len(Path("asked").read_text()) == 2 * summary["downloads"]
    assert any("tests will toggle every output" in entry["text"] for entry in job["log"])


def test_info_and_explain_show_their_commands_too(client):
    design = client.post("design", **EXAMPLE)
    run = client.run(**CAMPAIGN, faults="X2Y5B0[39]")["run"]
    fault = client.get("explain", run=run, fault="X2Y11/local_g2_4 sa1")

    info, explained = (json.loads(command(each["command"], "--json")) for each in (design, fault))

    assert design["figures"][0] == {"label": "bits in use", "value": info["bits"]["used"]}
    assert (fault["verdict"], fault["sentence"]) == ("critical", explained["sentence"])
    symptom, waves = explained["symptoms"][0], fault["waves"]
    (output,) = (each for each in waves["outputs"] if each["port"] == symptom["output"])
    assert waves["marked"] == symptom["cycle"]
    levels = (output[trace][waves["marked"] - waves["start"]] for trace in ("good", "faulty"))
    assert tuple(levels) == (symptom["expected"], symptom["found"])


def test_a_cancelled_job_resumes_from_what_it_had(client, monkeypatch):
    form, progress = LUTS | {"action": "selftest"}, Job.progress

    def cancel_at_the_second_test(job, stage, done, total):
        if (stage, done) == ("testing", 1):
            client.post("cancel")
        progress(job, stage, done, total)

    with monkeypatch.context() as patched:
        patched.setattr(Job, "progress", cancel_at_the_second_test)
        cancelled = client.run(**form)
    unfinished = client.get("run", run=cancelled["run"])
    client.post("resume")
    resumed = client.ended()

    assert (cancelled["state"], resumed["state"]) == ("cancelled", "done")
    assert "not finished" in unfinished["complaint"]["message"]
    assert any("going on from 1 readings" in entry["text"] for entry in resumed["log"])
    runs = resumed["run"], client.run(**form)["run"]
    assert read_run(runs[0]).result == read_run(runs[1]).result


def test_one_job_runs_at_a_time(client):
    with held(client.bench):
        client.post("start", **CAMPAIGN)
        second = client.post("start", **CAMPAIGN)
        client.post("cancel")

    assert second["complaint"]["message"] == "runs/campaign-1 is still running"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bitstream": ""}, "there is no design"),
        ({"bitstream": "design.pcf"}, "design.pcf: not a bitstream of a known family"),
        ({"bitstream": "gone.asc"}, "gone.asc: there is no such file in the work folder"),
        ({"stimulus": "", "cycles": "many"}, "cycles: 'many' is not a whole number above 0"),
        ({"faults": "X2Y5B0[39]\nnonsense"}, "runs/campaign-1/faults.txt:2: "),
        ({"action": "grade", **LUTS, "download": "zip"}, "'lut' offers no 'zip' download"),
    ],
)
def test_bad_input_is_named_and_leaves_no_run(client, change, message):
    assert client.refusal(**CAMPAIGN | change).startswith(message)
    assert list(Path("runs").iterdir()) == []


def test_every_device_and_suite_on_offer_is_one_that_the_commands_know(client):
    setup = client.get("setup")

    assert all(f"  {name} " in command("bitmend selftest --help") for name in setup["suites"])
    for family, names in setup["devices"].items():
        assert {find_part(name).family for name in names} == {family}
