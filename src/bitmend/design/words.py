"""The words of a memory that a circuit can read at all."""

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import ONE, ZERO, Circuit
from bitmend.fabric.memory import MemoryShape

__all__ = ["reachable_words"]


def reachable_words(circuit: Circuit, node: int) -> NDArray[np.bool_]:
    """For each word, whether the constant bits of a read address allow it."""
    shape, inputs = MemoryShape.of(circuit.value[node]), circuit.inputs[circuit.first[node] :]
    words, weights = np.arange(1 << shape.address_bits), 1 << np.arange(shape.address_bits)
    reachable = np.zeros(len(words), np.bool_)
    for port in shape.pins:
        address = inputs[port.read_address]
        fixed, high = weights @ np.isin(address, (ZERO, ONE)), weights @ (address == ONE)
        reachable |= words & fixed == high
    return reachable
