import random
import re

import pytest

import bitmend
from support import example
from support.outside import shared


def sample(verdict, count):
    return random.Random(1).sample(list(example.campaign().outcomes(verdict)), count)


@pytest.mark.parametrize("verdict", ["unused", "masked", "latent", "critical", "uncertain"])
def test_a_fault_by_itself_gets_the_verdict_that_it_got_in_the_campaign(verdict):
    for outcome in sample(verdict, 12):
        explanation = example.campaign().explain(outcome.fault)

        assert explanation.outcome == outcome
        assert "``" not in explanation.sentence
        assert bool(explanation.symptoms) <= (verdict in ("critical", "uncertain"))


def test_the_last_symptom_of_a_critical_fault_is_in_its_first_cycle():
    for outcome in sample("critical", 40):
        symptoms = example.campaign().explain(outcome.fault).symptoms

        assert max(each.cycle for each in symptoms if each.found != "x") == outcome.first_cycle


def test_the_faulty_waveform_is_that_of_the_injected_bitstream():
    good = bitmend.read_bitstream(example.ASC)
    luts = [each for each in example.campaign().outcomes("critical") if each.resource == "lut"]
    for outcome in luts[::60]:
        faulty = bitmend.inject(good, outcome.fault)
        design = bitmend.open_design(faulty, pcf=example.PCF, clocks="clk")

        waveforms = example.campaign().explain(outcome.fault).waveforms

        assert waveforms["faulty"] == bitmend.simulate(design, example.stimulus())
        assert waveforms["faulty"] != waveforms["good"]


@pytest.mark.parametrize(
    ("fault", "sentence"),
    [
        (
            "X11Y7B2[1]",
            r"the clock of the flip-flop that drives `\S+`.* now reads a constant 0 .*`clk`",
        ),
        ("X12Y0B5[13]", r"the output of pad `\S+` now reads a constant 0 instead of `\S+`"),
        ("X4Y15B14[4]", r".* now reads an undefined level \(floating wire\) instead of `\S+`"),
        ("X9Y5B13[2]", r".* now reads an undefined level \(column buffer off\) instead of `clk`"),
        ("X9Y5B6[39]", r"entry 8 of the LUT that drives `\S+` changes from 0 to 1"),
        ("X0Y5B12[9]", r"the database has no entry for this bit, so it is taken to do nothing"),
        ("X3Y0B5[4]", r"only the wire X3Y0/local_g0_4 can change, and no output depends on it"),
        ("X3Y7/ram[200][5]", r"bit 5 of word 200 of the contents .* does not use that cell"),
    ],
)
def test_sentences_agree_with_what_icestorm_says_of_the_bit(fault, sentence):
    folder = shared("data/ice40/alu")
    design = bitmend.open_design(folder / "design.asc", pcf=folder / "design.pcf", clocks="clk")
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")

    explanation = bitmend.run_campaign(design, stimulus, faults=[fault]).explain(fault)

    assert re.fullmatch(sentence, explanation.sentence)
