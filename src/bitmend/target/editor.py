"""Read, modify and write frames of a live chip, check each change, and undo it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.inject import BitEdits
from bitmend.design.port import Data, Indices, Link, Port
from bitmend.errors import BitmendError, InputError
from bitmend.interrupts import uninterrupted
from bitmend.progress import Progress, silent

__all__ = ["FrameEditor", "VerifyError", "advise"]

_MOST_NAMED = 12
_RESTART = "with --restart, the design is shut down meanwhile, and such bits can be reached"


class VerifyError(BitmendError):
    """A frame does not read back as it was written."""


class _Saved(NamedTuple):
    """A frame before the first change to it or to what is volatile in it, with two masks."""

    data: Data
    volatile: Data
    changed: Data


class FrameEditor:
    """With ``restart``, the design is shut down around each access. ``force`` lets pins be set."""

    def __init__(self, port: Port, link: Link) -> None:
        self.part, self._memory, self._link = port.part, port.memory, link
        self.restart = self.force = False
        self._saved: dict[int, _Saved] = {}
        self._is_stopped = self._has_changed_state = False

    @contextmanager
    def access(self) -> Iterator[None]:
        """All inside it shares one shutdown, if there is to be any."""
        if self._is_stopped or not self.restart:
            yield
            return
        self._is_stopped = True
        try:
            self._link.stop()
            yield
        except BaseException as error:
            try:
                self._start()
            except InputError:
                pass  # this port can neither stop a design nor start it
            except BitmendError:
                advise(error, "the design may be left shut down: load it again")
            raise
        self._start()

    def read(self, frames: Indices, progress: Progress = silent) -> Data:
        self._refuse_busy(frames)
        with self.access():
            return self._link.read(frames, progress)

    def read_running(self, frames: Indices) -> Data:
        """To be written back, and with no shutdown whatever ``restart`` is."""
        restart, self.restart = self.restart, False
        try:
            return self._read_surely(frames)
        finally:
            self.restart = restart

    def changed_bits(self) -> Indices:
        """Those that :meth:`restore` would put back."""
        frames = np.array(sorted(self._saved), np.int64)
        changed = np.array([self._saved[frame].changed for frame in frames.tolist()], np.uint8)
        return self._memory.bits_in(frames, changed.reshape(-1, self._memory.frame_bits // 8))

    def read_bits(self, bits: Indices) -> NDArray[np.uint8]:
        frames = self._frames_for(bits)
        data = self.read(frames)
        self._refuse(bits, frames, self.out_of_reach(frames, data))
        return self._memory.levels(frames, data, bits)

    def out_of_reach(self, frames: Indices, data: Data) -> Data:
        """The bits that can be neither read nor written."""
        return np.zeros_like(data) if self.restart else self._memory.volatile(frames, data)

    def check(self, bits: Indices) -> None:
        """Refuse, without a look at the chip, what could harm the board or disturb the design."""
        self._refuse_busy(self._frames_for(bits))
        if not self.force and (hazards := self._memory.is_hazard(bits)).any():
            raise InputError(
                f"{self.part.bit_names(bits[hazards][:1])[0]} may set the direction or the I/O "
                "standard of a pin, and so harm the board",
                hint="if the board can take that, give --force",
            )

    def edit(self, edits: BitEdits, with_ecc: NDArray[np.bool_]) -> Indices:
        """The bits that changed. The ECC follows only the edits that ``with_ecc`` marks."""
        self.check(edits.bits)
        memory = self._memory
        frames = memory.with_governed(self._frames_for(edits.bits))
        with self.access():
            old = self._read_surely(frames)
            new = memory.with_ecc_following(frames, old, self._apply(edits, with_ecc, frames, old))
            new = self._apply(edits, ~with_ecc, frames, new)
            hidden, hidden_after = (self.out_of_reach(frames, data) for data in (old, new))
            self._refuse(edits.bits, frames, hidden | hidden_after)
            self._refuse_uncovering(frames, hidden & ~hidden_after)
            self._save(frames, old, new)
            try:
                for rows in self._in_turn(frames, old ^ new):
                    self._write(frames[rows], new[rows])
            except BaseException as error:
                self.restore_after(error)
                raise
        return memory.bits_in(frames, old ^ new)

    def correct(self, bits: Indices, levels: NDArray[np.uint8]) -> Indices:
        memory, frames = self._memory, self._frames_for(bits)
        with self.access():
            old = self._read_surely(frames)
            wrong: Indices = bits[memory.levels(frames, old, bits) != levels]
            flips = memory.mask_of(frames, wrong)
            for rows in self._in_turn(frames, flips):
                try:
                    self._link.write(frames[rows], (old ^ flips)[rows])
                except BitmendError as error:
                    advise(error, f"{self._in_words(frames[rows])} may be left wrong: scrub again")
                    raise
        # What is corrected must not come back when a frame is restored.
        for frame, data, flipped in zip(frames.tolist(), old ^ flips, flips, strict=True):
            if saved := self._saved.get(frame):
                saved.data[:] ^= (saved.data ^ data) & flipped
        return wrong

    def rewind_ram(self, frames: Indices, first: Data) -> None:
        """Within a shutdown: give the RAM in these frames its ``first`` contents, for good."""
        known = self._memory.with_governors(frames)
        data, rows = self._read_surely(known), np.searchsorted(known, frames)
        flips = (data[rows] ^ first) & self._memory.volatile(known, data)[rows]
        if (written := flips.any(axis=1)).any():
            self._link.write(frames[written], (data[rows] ^ flips)[written])

    def restore(self) -> None:
        if not self._saved:
            return
        frames = np.array(sorted(self._saved))
        data, volatile, changed = np.stack([self._saved[each] for each in frames.tolist()], axis=1)
        restart, self.restart = self.restart, self.restart or self._has_changed_state
        try:
            with uninterrupted(), self.access():
                if (live := volatile & ~changed).any():
                    data ^= (data ^ self._link.read(frames)) & live
                self._write(frames, data)
                self.forget()
        except BitmendError as error:
            self._advise_on(error)
            raise
        finally:
            self.restart = restart

    def restore_after(self, error: BaseException) -> None:
        """Restore if that can be done, and add to the error where the chip then stands."""
        frames = np.array(sorted(self._saved))
        if not len(frames):
            return
        try:
            self.restore()
        except BitmendError:
            self._advise_on(error)
        else:
            advise(error, f"{self._in_words(frames)}: restored")

    def forget(self, frames: Indices | None = None) -> None:
        """These frames, or all, are not to be restored."""
        for frame in list(self._saved) if frames is None else frames.tolist():
            self._saved.pop(frame, None)
        self._has_changed_state &= bool(self._saved)

    def _advise_on(self, error: BaseException) -> None:
        """Say which frames may be left changed, and how to restore them."""
        frames = np.array(sorted(self._saved))
        if not len(frames):
            return
        data, _, changed = np.stack([self._saved[each] for each in frames.tolist()], axis=1)
        bits = self._memory.bits_in(frames, changed)
        advice = (
            f"{self._in_words(frames)} may be left changed; to restore the chip, "
            "run 'bitmend inject BITSTREAM --scrub' on it, or load it again"
        )
        # Forcing the bits back is not enough if the design may have written to one of the frames.
        if len(bits) <= _MOST_NAMED and changed.any(axis=1).all():
            levels = self._memory.levels(frames, data, bits)
            faults = map("{} {}".format, self.part.bit_names(bits), levels)
            advice += f", or inject '{' + '.join(faults)}'"
        advise(error, advice)

    def _start(self) -> None:
        self._is_stopped = False
        with uninterrupted():
            self._link.start()

    def _frames_for(self, bits: Indices) -> Indices:
        return self._memory.with_governors(np.unique(bits // self._memory.frame_bits))

    def _in_turn(self, frames: Indices, flips: Data) -> list[NDArray[np.bool_]]:
        """The rows to write. Governed ones go first, while what their read hid is still guarded."""
        is_changed, is_governed = flips.any(axis=1), self._memory.is_governed(frames)
        turns = is_changed & is_governed, is_changed & ~is_governed
        return [rows for rows in turns if rows.any()]

    def _read_surely(self, frames: Indices) -> Data:
        """What is garbled on its way out must not be written back. The ECC shows when to doubt."""
        data = self.read(frames)
        if self._memory.has_wrong_ecc(frames, data).any():
            unsteady = (data ^ self.read(frames)) & ~self._memory.volatile(frames, data)
            if unsteady.any():
                raise BitmendError(
                    f"{self._in_words(frames[unsteady.any(axis=1)])}: two reads disagree, "
                    "so nothing was written",
                    hint="check the wiring, and try a slower clock",
                )
        return data

    def _apply(
        self, edits: BitEdits, chosen: NDArray[np.bool_], frames: Indices, data: Data
    ) -> Data:
        cleared = self._memory.mask_of(frames, edits.bits[chosen & ~edits.kept])
        return data & ~cleared ^ self._memory.mask_of(frames, edits.bits[chosen & edits.toggled])

    def _refuse_busy(self, frames: Indices) -> None:
        if not self.restart and (busy := self._memory.is_busy(frames)).any():
            raise InputError(
                f"{self._in_words(frames[busy])}: block RAM is out of reach while the design runs",
                hint=_RESTART,
            )

    def _refuse(self, bits: Indices, frames: Indices, mask: Data) -> None:
        if len(struck := bits[self._memory.levels(frames, mask, bits) == 1]):
            raise InputError(
                f"{self.part.bit_names(struck[:1])[0]} is RAM, a shift register or other state "
                "of the running design",
                hint=_RESTART,
            )

    def _refuse_uncovering(self, frames: Indices, uncovered: Data) -> None:
        if (rows := uncovered.any(axis=1) & ~self._memory.is_governed(frames)).any():
            raise InputError(
                f"{self._in_words(frames[rows])}: the write would lift the guard from state "
                "that cannot be read while the design runs, and so may wipe it",
                hint=_RESTART,
            )

    def _save(self, frames: Indices, old: Data, new: Data) -> None:
        """A LUT that a fault makes a RAM may be overwritten, so its frame is saved too."""
        changed, volatile = old ^ new, self._memory.volatile(frames, old)
        self._has_changed_state |= self.restart and bool((changed & volatile).any())
        at_risk = changed | volatile ^ self._memory.volatile(frames, new)
        for row in np.flatnonzero(at_risk.any(axis=1)):
            first = _Saved(old[row].copy(), volatile[row], np.zeros_like(old[row]))
            self._saved.setdefault(int(frames[row]), first).changed[:] |= changed[row]

    def _write(self, frames: Indices, data: Data) -> None:
        self._link.write(frames, data)
        known = frames if self.restart else self._memory.with_governors(frames)
        found, rows = self._link.read(known), np.searchsorted(known, frames)
        wrong = (found[rows] ^ data) & ~self.out_of_reach(known, found)[rows]
        if len(bits := self._memory.bits_in(frames, wrong)):
            level = int(self._memory.levels(frames, data, bits[:1])[0])
            raise VerifyError(
                f"{self._in_words(frames[wrong.any(axis=1)])}: the verify failed: "
                f"{self.part.bit_names(bits[:1])[0]} reads {1 - level} after it was written as "
                f"{level}{f', and {len(bits) - 1:,} more bits are wrong' if len(bits) > 1 else ''}"
            )

    def _in_words(self, frames: Indices) -> str:
        names = ", ".join(map(self._memory.name, frames[:_MOST_NAMED].tolist()))
        more = f" and {len(frames) - _MOST_NAMED:,} more" if len(frames) > _MOST_NAMED else ""
        return f"frame{'s' if len(frames) > 1 else ''} {names}{more}"


def advise(error: BaseException, advice: str) -> None:
    """Add to the hint of one of our errors, or to the notes of any other."""
    if isinstance(error, BitmendError):
        if advice not in (error.hint or ""):
            error.hint = f"{error.hint}; {advice}" if error.hint else advice
    elif advice not in getattr(error, "__notes__", ()):
        error.add_note(advice)
