"""Who may call the server, and what a page can make it touch."""

import json
import os
from pathlib import Path

import pytest

from bitmend.gui.form import FIELDS
from support.workbench import EXAMPLE, launched

CAMPAIGN = {"action": "campaign", **EXAMPLE}
GRADE = {"action": "grade", "device": "island4-lut", "suite": "lut"}


def everything_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_launch_has_its_own_token_and_every_address_needs_it(client):
    with launched(".") as other:
        assert other.prefix != client.prefix

    assert client.host.startswith("127.0.0.1:")
    assert len(client.prefix) > 32
    for path in "", "static/main.js", "files", "job":
        assert client.send("GET", client.prefix + path)[0] == 200
        for prefix in "/", other.prefix, "/%C3%A9/":
            assert client.send("GET", prefix + path)[0] == 403


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "files", {"Origin": None}, 200),
        ("GET", "files", {"Origin": None, "Host": "localhost:8000"}, 200),
        ("GET", "files", {"Origin": None, "Host": "rebound.example:80"}, 403),
        ("GET", "files", {"Origin": None, "Host": "127.0.0.1.example:80"}, 403),
        ("GET", "files", {"Origin": "http://other.example"}, 403),
        ("POST", "cancel", {}, 200),
        ("POST", "cancel", {"Origin": "http://127.0.0.1:1"}, 403),
        ("POST", "cancel", {"Origin": "null"}, 403),
        ("POST", "cancel", {"Origin": None}, 403),
        ("GET", "cancel", {}, 405),
    ],
)
def test_host_and_origin_are_checked(client, method, path, headers, status):
    assert client.send(method, client.prefix + path, **headers)[0] == status


@pytest.mark.parametrize("field", ["tester", "openocd", "xvc", "bsdl", "out", "run", "command"])
def test_a_page_cannot_name_a_command_a_script_an_address_or_an_output(client, field):
    assert field not in FIELDS
    assert client.refusal(**CAMPAIGN, **{field: "x"}) == f"the form has no text field '{field}'"


def test_there_is_no_board_unless_the_launch_named_one(client):
    assert client.refusal(**CAMPAIGN, target="board") == "the workbench was given no board"


@pytest.mark.parametrize("way", ["parent", "absolute", "link", "linked folder"])
def test_no_field_reads_outside_the_work_folder(client, work, way):
    (outside := work.parent / "outside.toml").write_text("secret")
    (work / "link.toml").symlink_to(outside)
    (work / "up").symlink_to(work.parent)
    names = "../outside.toml", str(outside), "link.toml", "up/outside.toml"
    name = names[["parent", "absolute", "link", "linked folder"].index(way)]
    forms = [
        *(CAMPAIGN | {field: name} for field in ("bitstream", "pcf", "names", "stimulus")),
        *(CAMPAIGN | {"action": "heal", field: name} for field in ("held", "defect_list")),
        *(GRADE | {field: name} for field in ("device", "chip_pcf", "suite", "fault_list")),
    ]

    for form in forms:
        assert client.refusal(**form).endswith("is outside the work folder"), form
    for path in "run", "report", "explain", "download":
        answer = client.get(path, run=os.path.dirname(name) or name, fault="X1Y1", file="x")
        assert answer["complaint"]["message"].endswith("is outside the work folder")
    assert client.get("files")["toml"] == []
    assert list((work / "runs").iterdir()) == []


def test_a_suite_cannot_name_a_file_outside_the_work_folder(client, work):
    (work.parent / "test.asc").write_bytes((work / "design.asc").read_bytes())
    (work / "suite.toml").write_text('format = 1\n[[test]]\nbitstream = "../test.asc"\n')

    assert client.refusal(action="grade", device="hx1k", suite="suite.toml") == (
        "suite.toml: test 1: '../test.asc' is outside the work folder"
    )


def test_only_the_files_of_a_run_are_sent_and_no_link_is_written_through(client, work):
    run = client.run(**CAMPAIGN, faults="X2Y5B0[39]")["run"]
    (outside := work.parent / "outside.txt").write_text("secret")
    for name in "link.txt", "verdicts.csv":
        (work / run / name).symlink_to(outside)

    for name in "../../design.pcf", str(outside), "link.txt", "verdicts.csv":
        assert "complaint" in client.get("download", run=run, file=name)
    assert outside.read_text() == "secret"


@pytest.mark.parametrize(
    "name", ["rig.py", "adapter.cfg", "run.sqlite", "../a.txt", "/tmp/a.txt", ".a.txt", "a\0.txt"]
)
def test_an_upload_is_no_script_and_has_a_plain_name(client, work, name):
    before = everything_in(work.parent)

    assert "complaint" in client.upload(name, b"data")
    assert everything_in(work.parent) == before


def test_an_upload_replaces_nothing(client):
    names = [client.upload("a.txt", data)["name"] for data in (b"1", b"2", b"1")]

    assert names == ["uploads/a.txt", "uploads/a-2.txt", "uploads/a.txt"]
    assert [Path(name).read_bytes() for name in names] == [b"1", b"2", b"1"]


def test_nothing_is_written_through_a_linked_folder(client, work):
    (elsewhere := work.parent / "elsewhere").mkdir()
    for name in "uploads", "runs", "example":
        (work / name).symlink_to(elsewhere)

    answers = client.upload("a.txt", b"1"), client.post("start", **CAMPAIGN), client.post("example")

    assert all("complaint" in answer for answer in answers)
    assert list(elsewhere.iterdir()) == []


def test_a_form_that_is_not_text_fields_is_refused(client):
    for body in [], {"action": ["campaign"]}, {"action": "rm"}:
        assert "complaint" in json.loads(client.fetch("start", json.dumps(body)))
