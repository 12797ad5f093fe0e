"""A table as the stimulus of one design."""

import warnings
from collections.abc import Sequence

from bitmend.design.design import Design
from bitmend.design.survey import Direction
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.cells import Terminal
from bitmend.formats.tables import parse_table
from bitmend.formats.waveform import Waveform
from bitmend.stimuli.expected import fault_free, first_mismatch

__all__ = ["from_table"]


def from_table(text: str, source: str, design: Design) -> tuple[Waveform, InputError | None]:
    """With the first difference from the twin, if the table has columns for outputs."""
    outputs = {
        port.name
        for port in design.ports.values()
        if port.direction is Direction.OUTPUT and not port.usage.tristate
    }
    table, strangers, is_even = parse_table(text, source, design.ports, may_be_unknown=outputs)
    _pass_over(strangers, table, design)
    if design.clocks and not is_even:
        message = f"{source}: its times are not evenly spaced, but each row is taken as one cycle"
        warnings.warn(message, BitmendWarning, stacklevel=3)

    stimulus = table.only([port for port in table.ports if port not in outputs])
    shown = table.only([port for port in table.ports if port in outputs])
    if not shown.ports:
        return stimulus, None
    return stimulus, first_mismatch(fault_free(design, stimulus), shown, "cycle {}".format)


def _pass_over(strangers: Sequence[str], table: Waveform, design: Design) -> None:
    """While an input lacks a column, a strange one is likely to be that, misspelt."""
    lacking = [
        port.name
        for port in design.ports.values()
        if port.usage.read and port.usage.terminal != Terminal.LOCK
        if port.name not in (*table.ports, *design.clocks)
    ]
    for name in strangers:
        try:
            design.port(name, table.source)
        except InputError as error:
            if lacking:
                raise
            near = f" ({error.hint})" if error.hint else ""
            warnings.warn(f"{error}, so its column is ignored{near}", BitmendWarning, stacklevel=4)
