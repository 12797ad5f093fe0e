"""The dictionary against chips that are run one by one, and the arithmetic of the splitter."""

import signal
import threading
import time
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.diagnose.candidates import spell
from bitmend.locate.dictionary import Answer, Dictionary, predict
from bitmend.locate.splitter import Splitter, information, sample
from bitmend.locate.suspects import Suspects
from bitmend.target.twin import Twin
from support.diagnosing import schedule, tangle

FAILURES = {
    Answer.PASS: (False, False, False),
    Answer.FAIL: (True, True, True),
    Answer.DOUBTFUL: (False, False, True),
    Answer.FAILS_IF_LOW: (True, False, True),
    Answer.FAILS_IF_HIGH: (False, True, True),
}
"""Whether a chip fails if its undefined nodes are low, high and unknown."""


def everyone():
    priors = schedule().candidates.prior
    return Suspects.at_first(np.arange(len(priors)), priors)


def some_tests():
    proposer = schedule().proposer(schedule().candidates, everyone(), 9)
    return [schedule().counting[2], *islice(proposer.covering(), 2)]


def test_a_chip_gives_the_answer_in_the_dictionary_however_its_opens_settle():
    plan, met = schedule(), set()
    numbers = sample(everyone(), 16).number
    texts = spell(plan.wiring, plan.candidates.among(numbers))

    for test in some_tests():
        for text, answer in zip(texts, plan.dictionary.answers(test, numbers), strict=True):
            met.add(answer)
            chips = (Twin(tangle().part, text, undefined=u) for u in ("low", "high", "fail"))
            assert tuple(map(test.fails_on, chips)) == FAILURES[answer], text
    assert met > {Answer.PASS, Answer.FAIL}


def test_entries_that_are_made_a_few_at_a_time_equal_those_made_at_once(monkeypatch):
    monkeypatch.setattr("bitmend.locate.dictionary._FEWEST_FOR_A_JOB", 50)
    monkeypatch.setattr("bitmend.locate.dictionary._FAULTS_AT_A_TIME", 500)
    table, test = schedule().candidates.table, some_tests()[1]
    dictionary, numbers = Dictionary(table), np.arange(table.size)

    dictionary.answers(test, numbers[::7])

    assert dictionary.knows(test, numbers[::14])
    assert not dictionary.knows(test, numbers)
    assert np.array_equal(dictionary.answers(test, numbers), predict(test, table))


def test_ctrl_c_ends_the_simulations_that_are_under_way(monkeypatch):
    dictionary, test = Dictionary(schedule().candidates.table), some_tests()[1]
    finished = []

    def interrupted(experiment, faults, tick):
        time.sleep(0.1)  # until the caller waits
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        for _ in range(1000):
            time.sleep(0.01)
            predict(experiment, faults, tick)
        finished.append(faults)

    monkeypatch.setattr("bitmend.locate.dictionary.predict", interrupted)

    with pytest.raises(KeyboardInterrupt):
        dictionary.answers(test, np.arange(50))
    assert not finished
    assert not dictionary.knows(test, np.arange(1))


@given(st.lists(st.booleans(), max_size=30))
def test_no_answers_rule_out_a_fault_whose_own_are_unknown(failures):
    suspects = Suspects.at_first(np.arange(len(Answer)), np.ones(len(Answer)))

    for failed in failures:
        suspects = suspects.after(np.array(list(Answer))[suspects.number], failed)

    left = set(Answer) - {Answer.PASS, Answer.FAIL}
    left |= set() if any(failures) else {Answer.PASS}
    left |= {Answer.FAIL} if all(failures) else set()
    assert set(suspects.number) == left


def test_passes_that_one_steady_level_explains_do_not_count_against_an_open():
    answers = np.array([Answer.PASS, Answer.DOUBTFUL, Answer.FAILS_IF_LOW, Answer.UNKNOWN])
    suspects = Suspects.at_first(np.arange(4), np.ones(4))

    for _ in range(40):
        suspects = suspects.after(answers, False)

    assert suspects.credible().number.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("chances", "bits"),
    [([0, 0, 1, 1], 1), ([0, 0, 0, 1], 0.8113), ([1, 1, 1, 1], 0), ([0.5] * 4, 0)],
)
def test_a_test_is_worth_the_entropy_of_its_answer_less_that_of_its_noise(chances, bits):
    assert information(np.full(4, 0.25), np.array(chances)) == pytest.approx(bits, abs=1e-4)


def test_a_sample_splits_as_all_suspects_do():
    suspects, dictionary = everyone(), schedule().dictionary
    jury = sample(suspects, 512)

    for test in some_tests():
        whole, part = (
            each.weight @ each.chance_of_failing(dictionary.answers(test, each.number))
            for each in (suspects, jury)
        )
        assert part == pytest.approx(whole, abs=0.05)
    assert jury.size <= 512 < suspects.size


def test_the_splitter_takes_the_most_even_test_and_none_that_tells_nothing():
    dictionary, tests = schedule().dictionary, schedule().counting
    suspects = sample(everyone(), 500)
    certain = [dictionary.answers(test, suspects.number) <= Answer.FAIL for test in tests]
    suspects = suspects.among(np.all(certain, axis=0))
    failing = [suspects.weight @ dictionary.answers(test, suspects.number) for test in tests]

    chosen = Splitter(dictionary).choose(suspects, tests, [1] * len(tests))
    alike = suspects.after(dictionary.answers(chosen, suspects.number), failed=True)

    assert chosen is tests[np.argmin(np.abs(np.array(failing) - 0.5))]
    assert Splitter(dictionary).choose(alike, [chosen], [1]) is None
