import codecs
import os
import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.errors import BitmendError, InputError
from bitmend.files import (
    cache_folder,
    decode_text,
    fingerprint,
    read_bytes,
    read_text,
    replacing,
    write_bytes,
)

SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16-le": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
}


def message(call, *arguments, **options):
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def test_unreadable_file_is_reported_with_its_cause(tmp_path):
    absent = tmp_path / "absent"

    assert message(read_bytes, absent) == f"{absent}: cannot read: No such file or directory"
    assert message(read_bytes, tmp_path) == f"{tmp_path}: cannot read: Is a directory"


def test_file_may_reach_the_limit_but_not_pass_it(tmp_path):
    path = tmp_path / "big"
    path.write_bytes(b"a" * (1 << 20))
    assert len(read_bytes(path, limit=1 << 20)) == 1 << 20

    path.write_bytes(b"a" * (1 << 20) + b"a")
    assert message(read_text, path, limit=1 << 20) == f"{path}: larger than the limit of 1 MiB"


def test_limit_holds_for_a_stream_without_a_size():
    assert message(read_bytes, "/dev/zero", limit=1 << 20) == (
        "/dev/zero: larger than the limit of 1 MiB"
    )


@given(
    lines=st.lists(st.text(st.characters(categories=["L", "N", "P", "Zs"]))),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(list(SAVED_AS)),
)
def test_text_reads_the_same_however_it_was_saved(lines, ending, encoding):
    assert decode_text(SAVED_AS[encoding](ending.join(lines)), "file") == "\n".join(lines)


def test_text_that_is_no_unicode_keeps_its_bytes_apart():
    assert decode_text(b"# 5 \xb5s", "file") == r"# 5 \xb5s"


def test_binary_file_is_refused_as_text():
    assert message(decode_text, b"\xff\0\0\xff", "top.bin") == "top.bin: not a text file"


def test_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")

    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"

    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]


def write_half(path, error):
    with replacing(path) as file:
        file.write(b"half")
        raise error


def test_interrupted_write_changes_nothing(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")

    with pytest.raises(KeyboardInterrupt):
        write_half(path, KeyboardInterrupt())

    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_full_disk_is_a_failure_and_not_bad_input(tmp_path):
    path = tmp_path / "out"

    with pytest.raises(BitmendError) as caught:
        write_half(path, OSError(28, "No space left on device"))

    assert str(caught.value) == f"{path}: cannot write: No space left on device"
    assert caught.value.exit_code == 3
    assert list(tmp_path.iterdir()) == []


def test_unwritable_place_is_reported_with_its_cause(tmp_path):
    path = tmp_path / "absent" / "out"

    assert message(write_bytes, path, b"") == f"{path}: cannot write: No such file or directory"
    assert message(write_bytes, tmp_path, b"") == f"{tmp_path}: cannot write: Is a directory"


def test_link_is_written_through(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_bytes(b"old")
    link.symlink_to(real)

    write_bytes(link, b"new")

    assert link.is_symlink()
    assert real.read_bytes() == b"new"


def test_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)

    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_bytes(pipe, b"trace")
        assert reader.read() == b"trace"

    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_environment_moves_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path))
    assert cache_folder() == tmp_path

    monkeypatch.setenv("BITMEND_CACHE", "")
    assert cache_folder().name == "bitmend"


def test_fingerprint_follows_the_contents_and_not_the_order(tmp_path):
    first, second = tmp_path / "a", tmp_path / "b"
    first.write_bytes(b"one")
    second.write_bytes(b"two")
    before = fingerprint([first, second])
    assert fingerprint([second, first]) == before

    second.write_bytes(b"tw0")
    assert fingerprint([first, second]) != before
