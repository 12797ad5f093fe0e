"""Getting the database. Downloads come from a server that the test starts."""

import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.devices.virtex4.database import DATABASE, Bit, Wire, read_database
from support.outside import shared
from support.virtex import database, vendor_path


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The address of a folder with the database, a damaged copy, and a page that is neither."""
    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "virtex4.txt").write_text(database())
    (folder / "damaged.txt").write_text(database().replace("0b0001000001", "0b0001000011", 1))
    (folder / "binary").write_bytes(bytes(100))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def call(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def listed():
    [entry] = json.loads(call("db", "list", "--json").stdout)["databases"]
    return entry


def test_the_pinned_version_is_that_of_the_reference_data():
    sources = shared("database/SOURCES.md").read_text()

    assert DATABASE.sha256 in sources
    assert DATABASE.url.split("/")[-3] in sources


def test_fetch_installs_it_with_credit(no_database, mirror):
    assert listed()["state"] == "missing"

    result = call("db", "fetch", "virtex4", "--from", f"{mirror}/virtex4.txt")

    assert (result.exit_code, listed()["state"]) == (0, "installed")
    assert (no_database / "virtex4.txt").read_text() == database()
    assert "Project Combine" in result.stdout
    assert "not checked on hardware" in result.stdout


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("damaged.txt", "the download has the wrong SHA-256, and was not kept"),
        ("binary", "the download has the wrong SHA-256, and was not kept"),
        ("absent.txt", "cannot download: File not found"),
    ],
)
def test_a_bad_download_leaves_nothing(no_database, mirror, name, cause):
    result = call("db", "fetch", "virtex4", "--from", f"{mirror}/{name}")

    assert (result.exit_code, result.stderr.splitlines()[0]) == (
        3,
        f"error: {mirror}/{name}: {cause}",
    )
    assert not no_database.exists()


def test_a_damaged_copy_is_noticed_and_fetched_anew(no_database, mirror):
    no_database.mkdir()
    (no_database / "virtex4.txt").write_text(database()[:-100])

    refused = call("info", vendor_path("xc4vlx15.reference"))
    assert (refused.exit_code, listed()["state"]) == (2, "damaged")
    assert "virtex4.txt: it is damaged, or not the version" in refused.stderr

    call("db", "fetch", "Virtex4", "--from", f"{mirror}/virtex4.txt")
    assert listed()["state"] == "installed"


def test_add_takes_a_copy_as_another_system_saved_it(no_database, tmp_path):
    copy = tmp_path / "download (1).txt"
    copy.write_text(database(), "utf-8-sig", newline="\r\n")

    assert call("db", "add", copy).exit_code == 0
    assert (no_database / "virtex4.txt").read_text() == database()


def test_what_is_no_known_database_is_refused(no_database):
    other = call("db", "add", shared("database/virtex5.txt"))
    family = call("db", "fetch", "ice40")

    assert (other.exit_code, family.exit_code, no_database.exists()) == (2, 2, False)
    assert "virtex5.txt: not a database that bitmend reads" in other.stderr
    assert "only these need one: virtex4" in family.stderr


def test_the_reader_loses_no_statement():
    text = database()[database().index("tile_slot INT {") :]
    tiles = read_database(shared("database/virtex4.txt")).tile_classes.values()
    bels = [bel for tile in tiles for bel in tile.bels.values()]

    def count(*keywords):
        return sum(text.count(f"\t\t\t\t{keyword} ") for keyword in keywords)

    assert sum(len(tile.muxes) for tile in tiles) == count("mux", "progbuf", "permabuf")
    assert sum(len(tile.supports) for tile in tiles) == count("wire_support")
    assert sum(len(bel.inputs) + len(bel.outputs) for bel in bels) == count("input", "output")
    assert sum(len(bel.attributes) for bel in bels) == count("attribute")


def test_bits_are_read_from_the_least_significant():
    tiles = read_database(shared("database/virtex4.txt")).tile_classes
    slice_0, first_mux = tiles["CLB"].bels["SLICE_0"], tiles["INT"].muxes[0]

    assert slice_0.attributes["F"].bits[0] == Bit(0, minor=21, place=15, inverted=False)
    assert slice_0.inputs["BX"].inverter == (Bit(0, minor=18, place=19, inverted=True),)
    assert first_mux.sources[Wire(0, "OUT_BEST_0")] == 0b0001000001
    assert sum(len(mux.sources) for mux in tiles["INT"].muxes if mux.bits) == 3312
