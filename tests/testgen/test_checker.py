"""The checker's netlist, run as Verilog under Icarus."""

import random
from itertools import pairwise, product

import numpy as np
import pytest

from bitmend.netlist.netlist import Netlist
from bitmend.testgen.checker import Checker
from bitmend.testgen.codes import Bch, Counting, OddWeight, OneTree
from bitmend.testgen.generators import Generator
from bitmend.testgen.predictor import Clocking, Response
from bitmend.testgen.verilog import format_verilog
from support.bisd_bench import run_checker

CLOCKINGS = [None, *(Clocking(*flags) for flags in product((False, True), repeat=3))]


@pytest.mark.parametrize("width", range(1, 7))
def test_generators_give_every_pattern_or_every_transition_once(width):
    every = range(1 << width)
    tour = Generator.TRANSITIONS.patterns(width)

    assert sorted(Generator.LFSR.patterns(width)) == list(every)
    assert sorted(pairwise([*tour, tour[0]])) == list(product(every, repeat=2))


@pytest.mark.parametrize(
    ("lut_inputs", "generator", "code", "outputs"),
    [
        (2, Generator.COUNTER, Counting(9), 1),
        (2, Generator.TRANSITIONS, OneTree(9), 1),
        (3, Generator.TRANSITIONS, OddWeight(30), 2),
        (4, Generator.COUNTER, Bch(100, 3), 4),
        (4, Generator.LFSR, Counting(541), 10),
        (5, None, OddWeight(50), 3),
        (6, Generator.LFSR, Bch(40, 2), 20),
    ],
)
def test_the_syndrome_is_the_heartbeat_plus_the_rows_of_the_wrong_responses(
    lut_inputs, generator, code, outputs, tmp_path
):
    draw, count = random.Random(lut_inputs), len(code.rows)
    clockings = CLOCKINGS if generator else [None]
    responses = [
        Response(
            draw.getrandbits(1 << lut_inputs), draw.choice(clockings), *draw.choices((0, 1), k=2)
        )
        for _ in range(count)
    ]
    checker = Checker(
        responses=responses,
        code=code,
        width=lut_inputs,
        lut_inputs=lut_inputs,
        generator=generator,
        outputs=outputs,
    )
    width, netlist = checker.syndrome_width, checker.netlist()
    expected, errors = checker.healthy_trace(), np.zeros(checker.cycles, object)
    for places in checker.places:
        wrong = draw.sample(range(count), draw.randrange(4))
        errors[places // width] = sum(1 << response for response in wrong)
        for column, place in enumerate(places):
            expected.flat[place] ^= code.syndrome(wrong) >> column & 1

    verilog = format_verilog(netlist) + format_verilog(checker.sound_cells())
    patterns, syndromes = run_checker(
        verilog, errors, tmp_path, responses=count, width=lut_inputs, outputs=width
    )

    assert width <= outputs
    assert max(len(lut.inputs) for lut in netlist.luts) <= lut_inputs
    assert patterns == np.resize(checker.patterns, checker.cycles).tolist()
    assert syndromes == (expected @ (1 << np.arange(width))).tolist()


@pytest.mark.parametrize(("lut_inputs", "unshared"), [(4, 805), (6, 485)])
def test_sharing_saves_a_third_of_the_luts_of_separate_trees(lut_inputs, unshared):
    checker = Checker(
        responses=[Response()] * 541,
        code=Counting(541),
        width=lut_inputs,
        lut_inputs=lut_inputs,
        generator=None,
        outputs=10,
    )

    assert len(checker.netlist().luts) < unshared * 2 / 3


def test_a_port_name_cannot_smuggle_code_into_verilog():
    netlist = Netlist()
    netlist.output("q; initial $finish", netlist.input("d"))

    with pytest.raises(ValueError, match="is no plain input or output with a Verilog name"):
        format_verilog(netlist)
