import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from respbench.analysis.blow_quality import ATS_ERS_2005, best_three, grade, judge_blows
from respbench.analysis.blows import find_blows, measure_blows, zero_flow_l_s
from respbench.analysis.spirogram import low_passed, make_spirogram
from tests.support.blows import Planted, half_sine, manoeuvre


def read(samples, rate_hz=100.0, kind="flow", cues_s=()):
    curve = make_spirogram(np.asarray(samples, float), rate_hz, kind)
    search = find_blows(curve, cues_s)
    return search.sign, measure_blows(curve.scaled(search.sign), search.peaks_s)


def figures(blow):
    return blow.fvc, blow.fev1, blow.pef, blow.fef25_75


@given(st.floats(3, 12), st.floats(0.3, 1.6), st.sampled_from([1, -1]), st.booleans())
def test_planted_blows_are_recovered_either_way_up(pef, tau_s, sign, as_volume):
    planted = Planted(pef, min(tau_s, 7 / pef))
    flow = sign * manoeuvre(planted)
    volume = (np.cumsum(flow) - flow / 2) / 100
    found_sign, (blow,) = read(volume, kind="volume") if as_volume else read(flow)
    assert found_sign == sign
    assert (blow.fvc, blow.fev1) == pytest.approx((planted.fvc, planted.fev1), rel=0.002)
    assert blow.pef == pytest.approx(planted.pef, rel=0.025 if as_volume else 1e-6)
    assert blow.fef25_75 == pytest.approx(planted.fef25_75, rel=0.002)
    assert blow.bev == pytest.approx(planted.bev, abs=0.006)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(("column", "kind"), [(1, "flow"), (2, "volume")])
def test_real_blows_match_their_spirometer(shared, number, column, kind):
    folder = shared / "recordings" / "forced_blows"
    device = list(csv.DictReader((folder / "device_results.csv").read_text().splitlines()))
    expected = [float(value) for value in list(device[number - 1].values())[1:]]
    samples = np.loadtxt(folder / f"blow_{number}.csv", delimiter=",", skiprows=1)[:, column]
    sign, (blow,) = read(samples, kind=kind)
    assert sign == -1
    assert figures(blow) == pytest.approx(expected[:4], rel=0.005)
    assert (blow.bev, blow.expiratory_s) == pytest.approx(expected[4:], abs=0.016)


def test_an_obstructed_person_breathes_in_faster_than_out():
    planted = Planted(pef=2.2, tau_s=1.5, length_s=12)
    flow = manoeuvre(planted, inhale_s=1.0)
    assert flow.max() > 2 * planted.pef
    sign, (blow,) = read(flow)
    assert (sign, blow.fev1) == (1, pytest.approx(planted.fev1, rel=0.002))


@pytest.mark.parametrize("with_inspirations", [True, False])
def test_several_blows_in_one_recording(with_inspirations):
    planted = [Planted(pef) for pef in (8, 5.5, 9, 7)]
    parts = [manoeuvre(p) if with_inspirations else p.flow() for p in planted]
    _, blows = read(np.concatenate(parts))
    assert [blow.fvc for blow in blows] == pytest.approx([p.fvc for p in planted], rel=0.002)


@pytest.mark.parametrize("rate_hz", [100, 1000])
@pytest.mark.parametrize("offset_l_s", [-0.08, 0.04])
@pytest.mark.parametrize("still_s", [0, 3])
def test_an_offset_is_found_in_still_air_despite_noise(rate_hz, offset_l_s, still_s):
    planted = Planted(length_s=14)
    flow = np.r_[np.zeros(still_s * rate_hz), manoeuvre(planted, rate_hz)] + offset_l_s
    flow += np.random.default_rng(0).normal(0, 0.02, len(flow))
    curve = make_spirogram(flow, rate_hz, "flow")
    peaks_s = find_blows(curve).peaks_s
    zero = zero_flow_l_s(curve, measure_blows(curve, peaks_s))
    assert zero == pytest.approx(-offset_l_s, abs=0.003)
    (blow,) = measure_blows(curve.without_flow(zero), peaks_s)
    assert figures(blow) == pytest.approx(figures(planted), rel=0.015)


def test_a_slow_tail_is_not_taken_for_an_offset():
    curve = make_spirogram(Planted(pef=1.5, tau_s=3, length_s=15).flow(), 100, "flow")
    assert zero_flow_l_s(curve, measure_blows(curve, find_blows(curve).peaks_s)) is None


def test_ordinary_and_hard_breathing_hold_no_blow(shared):
    folder = shared / "recordings"
    exercise = np.loadtxt(folder / "belt_and_flow" / "exercise.csv", delimiter=",")
    deep = np.loadtxt(folder / "forced_blows" / "blow_2.csv", delimiter=",", skiprows=1)[:1200, 1]
    assert read(exercise[:, 1] / 60, 10)[1] == []
    assert read(exercise[:, 2], 10, "effort")[1] == []
    assert read(np.loadtxt(folder / "belt_and_flow" / "rest_spirometer.txt") / 1000)[1] == []
    assert read(deep)[1] == []


@pytest.mark.parametrize("kind", ["flow", "volume", "effort", "velocity"])
def test_noise_and_nothing_hold_no_blow(kind):
    noise = np.random.default_rng(1).normal(size=3000)
    for samples in (noise, [], [1.0], np.zeros(500), np.full(500, np.nan)):
        assert read(samples, kind=kind)[1] == []


@given(
    arrays(float, st.integers(0, 120), elements=st.floats(-12, 12, width=32) | st.just(np.nan)),
    st.sampled_from([2.0, 10.0, 100.0]),
    st.sampled_from(["flow", "volume"]),
)
def test_any_signal_gives_ordered_figures_or_none(samples, rate_hz, kind):
    blows = [blow for blow in read(samples, rate_hz, kind, cues_s=[0.0])[1] if blow]
    for blow, verdict in zip(blows, judge_blows(blows), strict=True):
        assert blow.fev1 <= blow.fvc or verdict.fev1 == "not usable"


def test_the_published_filter_blunts_the_blow_and_drops_the_extrapolated_volume():
    curve = low_passed(make_spirogram(manoeuvre(Planted()), 100, "flow"))
    peaks_s = [curve.times_s[curve.flow.argmax()]]
    (standard,), (published,) = (measure_blows(curve, peaks_s, published=p) for p in (False, True))
    assert published.pef < 0.5 * Planted().pef
    assert published.fev1 == pytest.approx(standard.fev1 - standard.bev)


def test_the_published_filter_halves_half_a_hertz():
    wave = np.sin(np.pi * np.arange(6000) / 100)
    passed = low_passed(make_spirogram(wave, 100, "volume")).volume[2000:4000]
    assert passed.max() == pytest.approx(0.5, abs=1e-3)


def coughing():
    flow = Planted().flow()
    flow[40:52] *= 1 - np.hanning(12)
    return flow


def with_gap():
    flow = Planted().flow()
    flow[50:80] = np.nan
    return flow


GOOD, USABLE, BAD = "acceptable", "usable", "not usable"


@pytest.mark.parametrize(
    ("flow", "fvc", "fev1", "text"),
    [
        (manoeuvre(Planted()), GOOD, GOOD, "plateau"),
        (Planted(pef=1.5, tau_s=4, length_s=17).flow(), GOOD, GOOD, "15 s"),
        (np.r_[-half_sine(0.3, 1), Planted().flow()], BAD, BAD, "slow start"),
        (np.r_[-half_sine(0.12, 1), Planted().flow()], GOOD, GOOD, "plateau"),
        (coughing(), GOOD, BAD, "cough in the first second"),
        (manoeuvre(Planted(length_s=2.5)), USABLE, GOOD, "no plateau"),
        (np.r_[Planted(length_s=1.3).flow(), np.zeros(300)], USABLE, GOOD, "abrupt stop"),
        (np.r_[Planted(length_s=0.7).flow(), np.zeros(300)], BAD, BAD, "abrupt stop in the first"),
        (manoeuvre(Planted(), refill=1.06), USABLE, USABLE, "lungs not full"),
        (manoeuvre(Planted(), refill=1.04), GOOD, GOOD, "plateau"),
        (with_gap(), BAD, BAD, "samples are missing"),
        (Planted(length_s=0.9).flow(), BAD, BAD, "the recording ends"),
    ],
)
def test_each_fault_costs_what_the_standard_says(flow, fvc, fev1, text):
    (verdict,) = judge_blows(read(flow, cues_s=[np.nanargmin(flow) / 100])[1])
    assert (verdict.fvc, verdict.fev1) == (fvc, fev1)
    assert (verdict.faults[0].text if verdict.faults else verdict.ending).startswith(text)


def test_a_blow_without_a_plateau_passes_if_it_repeats_an_earlier_fvc():
    flow = np.concatenate([manoeuvre(Planted(pef, length_s=2.5)) for pef in (8, 7.8, 7.5, 8.4)])
    blows = read(flow)[1]
    verdicts = judge_blows(blows)
    assert [verdict.fvc for verdict in verdicts] == [GOOD, GOOD, USABLE, GOOD]
    assert best_three(blows, verdicts) == [3, 0, 1]
    assert {verdict.fvc for verdict in judge_blows(blows, ATS_ERS_2005)} == {USABLE}


@pytest.mark.parametrize(
    ("pefs", "first", "letter"),
    [((8, 8, 8), GOOD, "A"), ((8, 8), GOOD, "B"), ((8,), USABLE, "U"), ((7, 8, 8), USABLE, "B"),
     ((8, 7), GOOD, "E")],
)  # fmt: skip
def test_a_first_blow_without_a_plateau_waits_for_a_later_fvc(pefs, first, letter):
    blows = read(np.concatenate([manoeuvre(Planted(pef, length_s=2.5)) for pef in pefs]))[1]
    qualities = [verdict.fvc for verdict in judge_blows(blows)]
    assert qualities[0] == first
    assert grade([blow.fvc for blow in blows], qualities).letter == letter


def test_2005_allows_more_extrapolated_volume_and_a_shorter_blow():
    flow = np.r_[-half_sine(0.105, 1), Planted(pef=2.2, tau_s=0.8).flow()]
    (new,), (old,) = judge_blows(read(flow)[1]), judge_blows(read(flow)[1], ATS_ERS_2005)
    assert (new.fvc, old.fvc) == (BAD, GOOD)
    short = read(Planted(pef=2.5, tau_s=2, length_s=7).flow())[1]
    assert (judge_blows(short)[0].ending, judge_blows(short, ATS_ERS_2005)[0].ending) == ("", "6 s")


@pytest.mark.parametrize(
    ("acceptable", "usable", "age", "letter"),
    [
        ([4.0, 3.85, 3.0], 0, None, "A"),
        ([4.0, 3.85], 1, None, "B"),
        ([4.0, 3.84, 3.0], 0, None, "C"),
        ([4.0, 3.75], 0, 30, "D"),
        ([4.0, 3.74], 0, None, "E"),
        ([4.0], 2, None, "E"),
        ([], 1, None, "U"),
        ([], 0, None, "F"),
        ([0.9, 0.78, 0.7], 0, 6, "C"),
        ([0.9, 0.78, 0.7], 0, 7, "A"),
        ([1.3, 1.18, 1.0], 0, 6, "A"),
    ],
)
def test_grades(acceptable, usable, age, letter):
    qualities = [GOOD] * len(acceptable) + [USABLE] * usable + [BAD]
    assert grade([*acceptable, *[4.0] * usable, 9.0], qualities, age).letter == letter


@pytest.mark.parametrize("at_s", [0.5, 3.0])
def test_a_cough_does_not_split_a_blow(at_s):
    flow = Planted(pef=6, tau_s=0.8).flow()
    first = round(100 * at_s)
    flow[first - 12 : first] *= 1 - np.hanning(12)
    flow[first : first + 20] -= half_sine(0.45, 0.2)
    (blow,) = read(flow)[1]
    assert blow.fvc == pytest.approx(-flow.sum() / 100, rel=1e-3)
