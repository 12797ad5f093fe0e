"""The codes by which a compactor folds many responses into a short syndrome, and their decoders.

A code has a row for each response. Bit ``j`` of the row says whether column ``j`` sums that
response, so the syndrome of some wrong responses is the XOR of their rows. A fault in one column's
own predictor or tree sets that column alone: no code that locates gives a response such a row.

Sources: M. B. Tahoori, "High Resolution Application Specific Fault Diagnosis of FPGAs" (2011);
J. L. Massey, "Shift-register synthesis and BCH decoding" (1969).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import count, islice, zip_longest
from operator import xor
from typing import NamedTuple

from bitmend.testgen.galois import GaloisField, powers_of_x

__all__ = ["Bch", "Blind", "Code", "Counting", "Culprits", "OddWeight", "OneTree", "SideBySide"]


class Culprits(NamedTuple):
    """The responses that are wrong, and the columns whose own logic is."""

    responses: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()


class Code(ABC):
    def __init__(self, rows: Iterable[int], columns: int) -> None:
        self.rows, self.columns = tuple(rows), columns

    def syndrome(self, wrong: Iterable[int]) -> int:
        return reduce(xor, (self.rows[response] for response in wrong), 0)

    @abstractmethod
    def decode(self, syndrome: int) -> Culprits | None:
        """``None`` if the syndrome shows more faults than the code can locate."""


class OneTree(Code):
    """The parity of all responses. It detects an odd number of errors, and locates none."""

    def __init__(self, responses: int) -> None:
        super().__init__([1] * responses, 1)

    def decode(self, syndrome: int) -> Culprits | None:
        return None if syndrome else Culprits()


class Blind(Code):
    """Columns that sum nothing, for responses that are read in some other way."""

    def __init__(self, responses: int, columns: int = 1) -> None:
        super().__init__([0] * responses, columns)

    def decode(self, syndrome: int) -> Culprits | None:
        return Culprits(columns=_ones(syndrome))


class _DistinctRows(Code):
    def __init__(self, responses: int, words: Iterator[int]) -> None:
        rows = list(islice(words, responses))
        super().__init__(rows, max(rows, default=1).bit_length())
        self._responses = {row: response for response, row in enumerate(rows)}

    def decode(self, syndrome: int) -> Culprits | None:
        if syndrome.bit_count() <= 1:
            return Culprits(columns=_ones(syndrome))
        return Culprits((self._responses[syndrome],)) if syndrome in self._responses else None


class Counting(_DistinctRows):
    """Hamming's code. It locates one error, and takes most pairs for a third response."""

    def __init__(self, responses: int) -> None:
        super().__init__(responses, (word for word in count() if word.bit_count() > 1))


class OddWeight(_DistinctRows):
    """It locates one error, and tells two from one, for one more column."""

    def __init__(self, responses: int) -> None:
        super().__init__(responses, (w for w in count() if w.bit_count() % 2 and w.bit_count() > 1))


class Bch(Code):
    """A shortened BCH code in systematic form. It locates up to ``faults`` errors.

    Of the positions of a code word, the columns come first and the responses after them.
    """

    def __init__(self, responses: int, faults: int) -> None:
        for degree in count(max(responses.bit_length(), 2)):
            self._field = GaloisField(degree)
            generator = _generator_polynomial(self._field, faults)
            columns = generator.bit_length() - 1
            if columns + responses <= self._field.order:
                break
        super().__init__(powers_of_x(generator, columns + responses)[columns:], columns)
        self.faults = faults

    def decode(self, syndrome: int) -> Culprits | None:
        field, columns = self._field, self.columns
        remainder = [syndrome >> column & 1 for column in range(columns)]
        sums = [field.evaluate(remainder, field.power(j + 1)) for j in range(2 * self.faults)]
        locator, errors = _berlekamp_massey(field, sums)
        positions = range(columns + len(self.rows))
        wrong = [each for each in positions if not field.evaluate(locator, field.power(-each))]
        if errors > self.faults or len(wrong) != errors:
            return None
        return Culprits(
            tuple(each - columns for each in wrong if each >= columns),
            tuple(each for each in wrong if each < columns),
        )


class SideBySide(Code):
    """Several compactors, each for a run of the responses and with columns of its own."""

    def __init__(self, codes: Sequence[Code]) -> None:
        self._parts: list[tuple[Code, int, int]] = []
        rows: list[int] = []
        columns = 0
        for code in codes:
            self._parts.append((code, len(rows), columns))
            rows += (row << columns for row in code.rows)
            columns += code.columns
        super().__init__(rows, columns)

    def decode(self, syndrome: int) -> Culprits | None:
        responses: list[int] = []
        columns: list[int] = []
        for code, first_response, first_column in self._parts:
            found = code.decode(syndrome >> first_column & (1 << code.columns) - 1)
            if found is None:
                return None
            responses += (first_response + each for each in found.responses)
            columns += (first_column + each for each in found.columns)
        return Culprits(tuple(responses), tuple(columns))


def _ones(word: int) -> tuple[int, ...]:
    return tuple(bit for bit in range(word.bit_length()) if word >> bit & 1)


def _generator_polynomial(field: GaloisField, faults: int) -> int:
    """The least binary polynomial that has the first ``2 * faults`` powers as roots."""
    doublings = range(field.order.bit_length())
    roots = {field.power(j + 1 << shift) for j in range(2 * faults) for shift in doublings}
    product = [1]
    for root in roots:
        pairs = zip([0, *product], [*product, 0], strict=True)
        product = [shifted ^ field.product(root, kept) for shifted, kept in pairs]
    return sum(coefficient << power for power, coefficient in enumerate(product))


def _berlekamp_massey(field: GaloisField, sums: list[int]) -> tuple[list[int], int]:
    """The error locator of some power sums, and the number of errors that it stands for."""
    locator, correction, errors = [1], [1], 0
    for step in range(len(sums)):
        correction = [0, *correction]
        discrepancy = reduce(xor, map(field.product, locator, sums[step::-1]))
        if discrepancy:
            pairs = zip_longest(locator, correction, fillvalue=0)
            mended = [old ^ field.product(discrepancy, term) for old, term in pairs]
            if 2 * errors <= step:
                correction = [field.quotient(term, discrepancy) for term in locator]
                errors = step + 1 - errors
            locator = mended
    return locator, errors
