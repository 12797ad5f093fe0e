"""Whichever faults share a batch, their forward patches leave its gates in an order."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bitmend.design.harness import Harness
from bitmend.fabric.primitives import Op
from bitmend.fabric.rows import rows_between
from bitmend.sim.model import Model
from bitmend.sim.program import Route
from support.plain import table_of, upset
from support.plain_cases import Surroundings, opened
from support.plain_random import random_design


def has_cycle(model, chosen):
    """Whether the gates do, with the chosen patches of all faults laid over them."""
    circuit, patches = model.circuit, model.patches
    arity = np.where(circuit.op == Op.GATE, circuit.arity, circuit.op == Op.WATCH)
    readers, pins = rows_between(circuit.first, circuit.first + arity)
    readers = np.append(readers, patches.victim[chosen])
    sources = np.append(circuit.inputs[pins], patches.substitute[chosen])
    graph = coo_array((np.ones(len(readers), bool), (readers, sources)), (len(arity),) * 2)
    return connected_components(graph, connection="strong")[0] < len(arity)


@pytest.mark.parametrize("case", ["fifo", "derived_clocks", "mult", 1, 2, 3])
def test_all_forward_patches_together_close_no_cycle(case):
    design, stimulus = opened(case) if isinstance(case, str) else random_design(case, cycles=5)
    surroundings = Surroundings(design, stimulus)
    faults = [*map(upset, surroundings.bits), *surroundings.faults(1, defects=500, several=500)]

    model = Model(design.configuration, Harness.for_stimulus(design, stimulus), table_of(faults))

    assert not has_cycle(model, model.routes == Route.FORWARD)
    assert has_cycle(model, model.routes != Route.LOOP)
