import socket
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend import BitmendError, Board, InputError, TwinServer
from bitmend.jtag.model import ChainModel, TapModel
from bitmend.serve.bitbang import BitbangSession
from bitmend.serve.xvc import XvcSession
from support.boards import PLAIN_BIT, design


def chain():
    return ChainModel([TapModel(3, 0x12345679), TapModel(2)])


def in_pieces(session, data, random):
    cuts = [0, *sorted(random.integers(0, len(data), 30)), len(data)]
    return b"".join(session.answer(data[a:b]) for a, b in pairwise(cuts))


@given(st.integers(0, 2**32))
def test_bitbang_in_bulk_answers_as_pins_would(seed):
    random = np.random.default_rng(seed)
    data = bytes(random.choice(list(b"0101014545452367RRRRRBr"), 900).tolist())
    pins, tck, tdo, expected = chain(), 0, 1, b""
    for action in data:
        if action == ord("R"):
            expected += b"%d" % tdo
        elif action <= ord("7"):
            if action & 4 and not tck:
                pins.clock(*np.array([[action >> 1 & 1], [action & 1]], np.uint8))
            tck = action & 4
            tdo = tdo if tck else pins.tdo

    assert in_pieces(BitbangSession(chain()), data, random) == expected


@given(st.integers(0, 2**32))
def test_xvc_messages_may_be_cut_anywhere(seed):
    to_shift_dr = b"shift:\x09\0\0\0" + b"\x5f\0" + b"\0\0"
    data = (
        b"getinfo:settck:\x10\x27\0\0shift:\0\0\0\0" + to_shift_dr + b"shift:\x21\0\0\0" + bytes(10)
    )

    answer = in_pieces(XvcSession(chain()), data, np.random.default_rng(seed))

    idcodes = (0x12345679 << 1).to_bytes(5, "little")
    assert answer == b"xvcServer_v1.0:32768\n\x10\x27\0\0\xff\x01" + idcodes


@pytest.mark.parametrize(
    ("port", "sent", "event"),
    [
        ("xvc_port", b"GET / HTTP/1.1\r\n", "a message that is no command of XVC"),
        ("xvc_port", b"shift:\xff\xff\xff\xff", "a shift of more than the limit of 262,144 bits"),
        ("bitbang_port", b"GET / R", "a byte that is no command of remote_bitbang"),
    ],
)
def test_a_client_that_talks_nonsense_is_dropped_and_the_next_is_served(port, sent, event):
    events = []
    with TwinServer(design(), report=events.append) as server:
        with socket.create_connection(("127.0.0.1", getattr(server, port)), 10) as client:
            client.sendall(sent)
            assert client.recv(1) == b""
        with Board.xvc(f"localhost:{server.xvc_port}") as board:
            assert board.inject(PLAIN_BIT) == [PLAIN_BIT]

    assert events == ["started", f"dropped a client, which sent {event}"]


def test_a_port_that_is_taken_is_named():
    with TwinServer("xc4vlx15", bitbang=None) as server:
        with pytest.raises(BitmendError, match=r"on 127\.0\.0\.1:\d+: Address already in use$"):
            TwinServer("xc4vlx15", xvc=server.xvc_port)
        assert server.bitbang_port is None


def test_a_server_that_is_absent_or_silent_is_named():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(BitmendError, match=r"connection is lost: no answer in 0\.1 s$"):
            Board.xvc(address, timeout=0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(BitmendError, match=r"cannot connect: Connection refused$"):
            Board.xvc(f"127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(InputError, match="write HOST:PORT"):
        Board.xvc("localhost:99999")
