"""Samples, and the intervals that they give."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bitmend
from bitmend import InputError
from bitmend.campaign.bounds import Draw
from bitmend.campaign.population import Population, Storage, Stratum
from bitmend.campaign.result import findings_of
from bitmend.campaign.sampling import Sampling
from support import example, sampling


def bounds(sizes, drawn, hits, bits=None):
    draw = Draw(np.array(sizes), np.array(bits or sizes), np.array(drawn))
    return draw.bounds(np.array(hits), np.array(hits))


def strata(sizes, bits=None):
    return [Stratum(None, "lut", *each) for each in zip(sizes, bits or sizes, strict=True)]


def sampled(**how):
    return bitmend.run_campaign(example.design(), example.stimulus(), **how)


@pytest.mark.parametrize("hits", [0, 2, 17, 100, 198, 200])
def test_one_large_stratum_gives_the_interval_of_clopper_and_pearson(hits):
    expected = stats.binomtest(hits, 200).proportion_ci(0.95, "exact")

    _, low, high = bounds([10**12], [200], [hits])

    assert (low / 1e12, high / 1e12) == pytest.approx(tuple(expected), abs=1e-9)


def test_a_sample_in_which_nothing_fails_does_not_say_that_nothing_does():
    assert bounds([90_000, 10_000], [900, 100], [0, 0]) == (0, 0, 368)


def test_a_census_has_no_error():
    assert bounds([50, 7], [50, 7], [20, 3]) == (23, 23, 23)


@pytest.mark.parametrize(
    ("sizes", "drawn", "bits"),
    [([40, 30], [8, 6], None), ([60, 9], [3, 8], None), ([30, 30], [9, 4], [3, 90])],
)
def test_no_population_is_missed_on_either_side_more_than_once_in_forty(sizes, drawn, bits):
    samples = np.array(list(itertools.product(*(range(n + 1) for n in drawn))))
    _, low, high = np.array([bounds(sizes, drawn, hits, bits) for hits in samples]).T
    truths = np.array(list(itertools.product(*(range(n + 1) for n in sizes))))
    first, second = (
        stats.hypergeom.pmf(np.arange(n + 1), size, np.arange(size + 1)[:, None], n)
        for size, n in zip(sizes, drawn, strict=True)
    )
    chance = first[truths[:, :1], samples[:, 0]] * second[truths[:, 1:], samples[:, 1]]
    total = (truths @ (np.array(bits or sizes) / sizes))[:, None]

    assert (chance * (low > total + 1e-9)).sum(axis=1).max() <= 0.025
    assert (chance * (high < total - 1e-9)).sum(axis=1).max() <= 0.025


def test_intervals_hold_the_exhaustive_answer_over_many_seeds():
    assert min(sampling.coverage(example.campaign(), 400, size=200).values()) >= 0.94


def test_a_sampled_campaign_has_the_rows_that_the_experiment_takes_it_to_have():
    (replayed,) = sampling.samples(example.campaign(), [5], size=200)

    campaign = sampled(sample=200, seed=5)

    assert list(campaign.outcomes()) == list(replayed.rows.outcomes())
    assert sampling.figures(findings_of(campaign)) == sampling.figures(replayed)
    assert len(campaign) == sum(campaign.summary()["verdicts"].values()) == 200
    assert list(sampled(sample=200, seed=6).outcomes()) != list(campaign.outcomes())


@given(st.lists(st.integers(0, 10**7), min_size=1, max_size=14), st.integers(14, 10**5))
def test_a_sample_has_its_size_and_some_of_every_stratum_in_proportion(sizes, wanted):
    counts, sizes = Sampling(wanted).allocate(strata(sizes)), np.array(sizes)

    assert counts.sum() == min(wanted, sizes.sum())
    assert ((counts > 0) == (sizes > 0)).all()
    assert (counts <= sizes).all()
    assert np.abs(counts - sizes * counts.sum() / max(sizes.sum(), 1)).max() <= len(sizes)


def test_a_margin_is_kept_whatever_the_share_and_takes_about_the_textbook_size():
    sizes = [700_000, 250_000, 50_000, 30]
    drawn = Sampling(margin=0.01).allocate(strata(sizes))

    assert 9604 < drawn.sum() < 10_200
    for share in 0, 0.1, 0.5, 0.9:
        _, low, high = bounds(sizes, drawn, (drawn * share).astype(int))
        assert high - low <= 0.02 * sum(sizes)


def test_a_population_too_large_to_list_can_be_sampled_but_not_run_whole():
    class Huge(Population):
        def __init__(self):
            self.strata = [Stratum(Storage.RAM, "ram", 10**14, 10**8)]

        def numbers(self, stratum, places):
            return places

        def faults(self, numbers):
            raise AssertionError("none is spelled")

    assert len(set(Sampling(1000).choose(Huge()).number)) == 1000
    with pytest.raises(InputError, match="that would be 100,000,000,000,000 faults"):
        Sampling().choose(Huge())


def test_a_sample_as_large_as_the_population_is_the_exhaustive_campaign():
    assert sampled(sample=100_000).summary() == example.campaign().summary()


def test_a_list_is_sampled_too():
    faults = [outcome.fault for outcome in example.campaign().outcomes("critical")]

    summary = sampled(faults=faults, sample=50).summary()

    assert (summary["faults"], summary["population"]) == (50, len(faults))
    assert summary["critical"]["low"] < summary["critical"]["estimate"] == len(faults)


def test_a_run_is_not_taken_up_with_another_seed(tmp_path):
    sampled(sample=20, out=tmp_path)

    with pytest.raises(InputError, match=r"begun with other inputs: sample$"):
        sampled(sample=20, seed=1, out=tmp_path)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"sample": 0}, "a sample must have 1 to 5,000,000 faults, not 0"),
        ({"sample": 3}, "a sample of 3 is too small: each of 10 kinds of resource needs a fault"),
        ({"margin": 5}, "a margin must be above 0 and below 0.5, not 5"),
        ({"sample": 99, "margin": 0.1}, "give a sample's size or its margin, not both"),
        ({"sample": 99, "seed": -1}, "the seed must be 0 or more, not -1"),
    ],
)
def test_a_wrong_sample_is_refused_before_a_folder_is_made(tmp_path, how, message):
    with pytest.raises(InputError) as caught:
        sampled(out=tmp_path / "run", **how)

    assert str(caught.value) == message
    assert not (tmp_path / "run").exists()
