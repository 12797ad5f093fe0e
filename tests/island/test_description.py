"""Finding an island by name or by file."""

import pickle

import pytest

from bitmend.design.family import find_part, restore_part
from bitmend.errors import InputError


@pytest.fixture
def described(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def part(text, **saving):
        (tmp_path / "chip.toml").write_text(text, **saving)
        return find_part("chip.toml")

    return part


def test_equal_descriptions_give_the_same_part(described):
    assert described("# all defaults") is find_part("ISLAND16")
    assert described("[array]\nrows = 24\ncolumns = 24") is find_part("island24")
    assert described("[routing]\nfc_in = 1") is described("routing.fc_in = 1.0 # all")
    assert described("[array]\nrows = 3\n", encoding="utf-16", newline="\r\n").name.startswith(
        "island16x3-"
    )


def test_every_key_changes_the_name(described):
    texts = [
        "# none",
        "block.luts = 2",
        "block.luts = 3",
        "delays.lut = 1",
        "routing.shortcuts = 2",
    ]

    assert len({described(text).name for text in texts}) == len(texts)


def test_part_is_restored_without_its_file(described, tmp_path):
    part = described("[block]\nlut_inputs = 4\n[delays]\nquad = 1e-5")
    (tmp_path / "chip.toml").unlink()

    for each in part, find_part("island16"), find_part("hx1k"):
        assert restore_part(each.family, each.description) is each
        assert pickle.loads(pickle.dumps(each)) is each


@pytest.mark.parametrize(
    ("text", "message", "hint"),
    [
        (
            "[array\n",
            "not TOML: Expected ']' at the end of a table declaration (at line 1, column 7)",
            None,
        ),
        ("version = 2", "the description has version 2; this bitmend reads 1", None),
        ("[blocks]", "'blocks' is no table of an island", "did you mean 'block'?"),
        ("rows = 4", "'rows' is no table of an island", "'rows' belongs under [array]"),
        ("block.lut = 4", "[block] has no key 'lut'", "'lut' belongs under [delays]"),
        ("array.colums = 4", "[array] has no key 'colums'", "did you mean 'columns'?"),
        ("array.rows = 129", "[array] rows must be a whole number from 1 to 128, not 129", None),
        ("array.rows = 2.5", "[array] rows must be a whole number from 1 to 128, not 2.5", None),
        ("array.rows = true", "[array] rows must be a whole number from 1 to 128, not True", None),
        ("delays.lut = nan", "[delays] lut must be a number from 0 to 1000, not nan", None),
        (
            "routing.quad_tracks = 12",
            "[routing] quad_tracks must be a multiple of 8 from 0 to 256, not 12",
            None,
        ),
        ("block.inputs = 4", "a block of 4 inputs cannot feed a LUT of 6", None),
        (
            "routing.fc_in = 0.1",
            "with fc_in = 0.1, the 6 block inputs on a channel cannot reach all of its 48 tracks",
            None,
        ),
        (
            "block.luts = 16\n[routing]\nsingle_tracks = 2\nfc_out = 0.1",
            (
                "with fc_out = 0.1, the 4 single wires that start in a tile "
                "cannot serve all of its 16 LUTs"
            ),
            None,
        ),
    ],
)
def test_errors_name_the_file_the_key_and_its_limits(described, text, message, hint):
    with pytest.raises(InputError) as caught:
        described(text)

    assert (str(caught.value), caught.value.hint) == (f"chip.toml: {message}", hint)


def test_preset_that_is_too_large():
    with pytest.raises(
        InputError, match=r"^island999: \[array\] columns must be .* to 128, not 999$"
    ):
        find_part("island999")
