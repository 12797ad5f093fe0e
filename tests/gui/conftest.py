import pytest

from support.workbench import launched, write_example


@pytest.fixture
def work(tmp_path, monkeypatch):
    """The current folder, with the example in it."""
    (folder := tmp_path / "work").mkdir()
    write_example(folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def client(work):
    with launched(".") as opened:
        yield opened
