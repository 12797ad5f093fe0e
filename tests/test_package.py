"""The wheel, away from the checkout."""

import subprocess
import sys
from zipfile import ZipFile

import pytest
from hatchling.builders.wheel import WheelBuilder

from bitmend.files import cache_folder
from support.outside import CHECKOUT


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    with ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_under(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def test_the_wheel_has_every_file_of_the_package(unpacked):
    assert files_under(CHECKOUT / "src/bitmend") - files_under(unpacked / "bitmend") == set()


def test_the_wheel_runs_the_demo_with_no_other_program_and_no_reference_data(unpacked, tmp_path):
    script = "import bitmend.cli as cli; print(cli.__file__); cli.main(['demo'])"
    bare = {"PATH": "", "PYTHONPATH": str(unpacked), "BITMEND_CACHE": str(cache_folder())}

    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=bare, text=True
    )

    assert printed.startswith(str(unpacked))
    assert "healed: with the new bits the chip passes" in printed
