"""Read a stimulus in any format, and hold the outputs that its file shows against the twin."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bitmend.errors import BitmendWarning, InputError
from bitmend.files import PathLike, decode_text, read_bytes, unzipped
from bitmend.formats.dumps.fst import Fst, is_fst
from bitmend.formats.dumps.vcd import Vcd, is_vcd
from bitmend.formats.tables import parse_table
from bitmend.formats.waveform import Waveform

if TYPE_CHECKING:
    from bitmend.design.design import Design

__all__ = ["read_stimulus"]


def read_stimulus(
    path: PathLike,
    design: Design | None = None,
    *,
    scope: str | None = None,
    signals: Mapping[str, str] | None = None,
    unknown_as: int | None = None,
    allow_mismatch: bool = False,
) -> Waveform:
    """Read CSV, VCD or FST. Without the ``design``, only CSV that spells out each port.

    In a waveform, ports are looked for in one ``scope``, by default the one that has the most of
    them. ``signals`` gives a port or a bus a signal of another name. An input that is unknown
    where it matters is an error, unless ``unknown_as`` gives it a level.

    Outputs in the file must be those of the fault-free twin. With ``allow_mismatch``, a difference
    is only a warning.
    """
    source, data = str(path), unzipped(read_bytes(path), path)
    text = "" if is_fst(data) else decode_text(data, path)
    dump = Fst(data, source) if is_fst(data) else Vcd(text, source) if is_vcd(text) else None
    if unknown_as not in (None, 0, 1):
        raise InputError(f"an unknown input can be taken as 0 or 1, not {unknown_as!r}")
    if design is None:
        if dump:
            raise InputError(f"{path}: a waveform can be read only for a design")
        return parse_table(text, source, None, may_be_unknown=set()).waveform

    if dump:
        from bitmend.stimuli.recorded import from_dump

        stimulus, mismatch = from_dump(dump, design, scope, signals or {}, unknown_as)
    else:
        from bitmend.stimuli.tabled import from_table

        if signals:
            message = f"{path}: --signal is for waveforms; the columns of a table go by their names"
            warnings.warn(message, BitmendWarning, stacklevel=2)
        stimulus, mismatch = from_table(text, source, design)
    if mismatch and not allow_mismatch:
        raise mismatch
    if mismatch:
        warnings.warn(str(mismatch), BitmendWarning, stacklevel=2)
    return stimulus
