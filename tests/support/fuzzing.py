"""Damage a sample by a seed. A reader must take it or refuse it by name."""

import random
import re
import warnings

from bitmend.errors import BitmendWarning, InputError
from support.readers import READERS

WORDS = [
    *(b"", b"0", b"-1", b"255", b"65536", b"999999999", b"4294967296", b"9" * 30, b"9" * 5000),
    *(b"1e999", b"nan", b"0.5", b"null", b"true", b"[]", b"{}", b'""', b"x", b"\xff\xff\xff\xff"),
    *(each.encode() for each in ("\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT THREE}", "ß", "İ")),
    *(b"\\ud800", b"\\u0000", b"\x1b[31m", b"\x0c", b"[" * 3000, b"{a=" * 3000, b"(" * 3000),
]
TOKEN = re.compile(rb"[0-9]+|[A-Za-z_]+|\"[^\"\n]{0,40}\"|\W")


def damaged(sample, seed):
    rng, data = random.Random(seed), sample
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        # Headers and tails have the most structure.
        at = rng.choice(
            [rng.randint(0, len(data)), rng.randint(0, 200), len(data) - rng.randint(0, 99)]
        )
        at = at if 0 <= at <= len(data) else rng.randint(0, len(data))
        token, other = (TOKEN.search(data, n) for n in (at, rng.randint(0, len(data))))
        start, end = token.span() if token else (at, at)
        line = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1 or len(data)
        piece = data[at : at + rng.choice([1, 2, 4, 16])]
        start, end, new = rng.choice(
            [
                (at, at + 1, rng.randbytes(1)),
                (at, at + 1, bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])),
                (at, at + len(piece), b""),
                (at, len(data), b""),
                (at, at, piece * 20_000),
                (start, end, rng.choice(WORDS)),
                (start, end, rng.choice(WORDS)),
                (start, end, other[0] if other else b""),
                (*line, b""),
                (*line, data[slice(*line)] * 2),
            ]
        )
        data = data[:start] + new + data[end:]
    return data


def is_read(name, data, folder):
    """Raises whatever is no proper refusal."""
    (path := folder / name).write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", BitmendWarning)
            READERS[name].read(path)
    except InputError as error:
        if folder.name not in str(error):
            raise
        return False
    return True
