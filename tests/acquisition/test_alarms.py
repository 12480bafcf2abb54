import gzip

import numpy as np
import pytest

from respbench import open_archive
from respbench.acquisition.alarms import Alarms
from respbench.acquisition.interface import Controls, LiveSamples, Progress, RunView
from respbench.acquisition.rolling_buffer import RollingBuffer
from respbench.analysis.health import idle_share
from respbench.archive.records import SignalInfo
from tests.support.commands import respbench, write
from tests.support.engine import Rehearsal

RATE_HZ = 200
TIMES_S = np.arange(90 * RATE_HZ) / RATE_HZ
TROUBLE = (TIMES_S >= 30) & (TIMES_S < 55)
VOLUME = np.sin(2 * np.pi * TIMES_S / 4)
FLOW = np.cos(2 * np.pi * TIMES_S / 4)


def noisy(signal):
    hum = 0.003 * np.sin(2 * np.pi * 50 * TIMES_S)
    return signal + hum + np.random.default_rng(1).normal(0, 0.002, len(signal))


def heard(rate_hz=RATE_HZ, block_s=0.5, limit=5.0, **channels):
    """Each channel is named for its kind. A block of NaN is one that never came."""
    alarms, controls, commands = Alarms(None), Controls(), []
    infos = [
        SignalInfo(kind, kind, rate_hz, "V", "V", range_min=-limit, range_max=limit)
        for kind in channels
    ]
    alarms.begin(RunView("", "", "", True, ()), controls)
    alarms.recording(tuple(infos))
    size = round(rate_hz * block_s)
    for first in range(0, len(channels[infos[0].name]) - size + 1, size):
        for info in infos:
            raw = channels[info.name][first : first + size].astype(np.float32)
            if not np.isnan(raw).all():
                alarms.samples(LiveSamples(info, first / rate_hz, raw))
        now_s = (first + size) / rate_hz
        alarms.progress(Progress(now_s, None, "recording", 0, 0, 0, 1))
        while command := controls.take():
            commands.append((now_s, command))
    return commands


FLICKER = 0.001 * (np.random.default_rng(2).random(len(TIMES_S)) < 0.05)
TROUBLES = {
    "unplugged": (noisy(0 * VOLUME), "is flat", 8),
    "stuck at one value": (0 * VOLUME + 0.7, "is flat", 8),
    "flickering by one step": (FLICKER, "is flat", 8),
    "slipped, leaving the heartbeat": (noisy(0.02 * np.sin(7 * TIMES_S)), "is flat", 8),
    "too large": (noisy(9 * VOLUME).clip(-5, 5), "is clipped", 2),
    "on a rail": (0 * VOLUME + 5, "is clipped", 1),
    "silent": (np.nan * VOLUME, "has stopped", 4),
    "reversed": (noisy(-VOLUME), "effort", 15),
    "at another rate": (noisy(np.sin(2 * np.pi * TIMES_S / 1.7)), "does not follow flow", 25),
}


@pytest.mark.parametrize(("instead", "words", "within_s"), TROUBLES.values(), ids=TROUBLES)
def test_each_trouble_gives_one_alarm_and_one_all_clear(instead, words, within_s):
    effort = np.where(TROUBLE, instead, noisy(VOLUME))
    (raised_s, alarm), (cleared_s, clear) = heard(effort=effort, flow=noisy(FLOW))
    assert (alarm.action, alarm.about) == ("alarm", "effort") and words in alarm.text
    assert 30 < raised_s <= 30 + within_s
    assert (clear.action, clear.about) == ("all_clear", "effort") and 55 < cleared_s < 75


@pytest.mark.parametrize("block_s", [0.1, 5])
@pytest.mark.parametrize("dead", [noisy(0 * VOLUME), FLICKER], ids=["noise", "flicker"])
def test_a_channel_that_never_lived_is_flat_and_does_not_blame_the_others(dead, block_s):
    ((when_s, alarm),) = heard(block_s=block_s, effort=noisy(VOLUME), flow=dead, marker=dead)
    assert when_s <= 10 and alarm.text.startswith("flow is flat")


def test_a_belt_wired_backwards_is_called_reversed():
    ((_, alarm),) = heard(velocity=noisy(-FLOW), flow=noisy(FLOW))
    assert "velocity is reversed against flow" in alarm.text


@pytest.mark.parametrize("rate_per_min", [4, 12, 30, 60])
def test_sound_breathing_raises_nothing(rate_per_min):
    phase = 2 * np.pi * TIMES_S * rate_per_min / 60
    effort = noisy(np.sin(phase) + TIMES_S / 60 + 0.3 * np.sin(2 * np.pi * 2.1 * TIMES_S))
    assert not heard(effort=effort, velocity=noisy(np.cos(phase)), flow=noisy(np.cos(phase)))


def test_whoever_is_fitting_a_belt_hears_of_each_change():
    commands = heard(effort=noisy(VOLUME * (TIMES_S % 20 < 10)))
    assert [command.action for _, command in commands].count("alarm") == 4


def test_real_belts_raise_nothing(shared):
    folder = shared / "recordings"
    _, flow, strap, _ = np.loadtxt(folder / "belt_and_flow/exercise.csv", delimiter=",").T
    assert not heard(rate_hz=10, limit=np.nan, effort=strap, flow=flow)
    assert "effort" in heard(rate_hz=10, limit=np.nan, effort=strap[::-1], flow=flow)[0][1].about
    with gzip.open(folder / "bidmc/01_resp.csv.gz") as file:
        assert not heard(125, 2, np.nan, effort=np.loadtxt(file, skiprows=1))


def belts_at_10_hz(shared, pattern):
    paths = sorted((shared / "recordings/moving_belts").glob(f"{pattern}_force.csv.gz"))
    assert paths
    return [np.loadtxt(path, skiprows=1) for path in paths]


def test_footsteps_on_a_slowly_sampled_belt_are_not_taken_for_noise(shared):
    for force in belts_at_10_hz(shared, "*_run_*") + belts_at_10_hz(shared, "P1_[sw][ta]*_1"):
        assert not heard(10, 2, np.nan, effort=force)
        assert idle_share(force, 10) == 0


@pytest.mark.parametrize("noise_n", [0, 0.01, 1])
def test_a_belt_that_comes_unplugged_during_a_run_is_flat(shared, noise_n):
    (force,) = belts_at_10_hz(shared, "P2_run_1")
    force[1500:] = np.random.default_rng(0).normal(0, noise_n, len(force) - 1500)
    ((when_s, alarm),) = heard(10, 1, np.nan, effort=force)
    assert 150 < when_s <= 160 and "is flat" in alarm.text
    assert idle_share(force[1500:], 10) == 1


def test_a_capnogram_is_watched_but_not_compared_with_the_volume():
    co2 = noisy(2.0 * (FLOW < 0))
    assert not heard(co2=co2, flow=noisy(FLOW))
    assert "co2 is flat" in heard(co2=np.where(TROUBLE, 0, co2), flow=noisy(FLOW))[0][1].text


def test_recent_keeps_spikes_gaps_and_units_whatever_the_blocks():
    recent = RollingBuffer(SignalInfo("a", "effort", 100, "V", "mm", -2, 1), 10, 3, extremes=True)
    raw = np.zeros(100, np.float32)
    raw[55] = 10
    for first in range(0, 100, 7):
        recent.add(LiveSamples(recent.info, first / 100, raw[first : first + 7]))
    recent.add(LiveSamples(recent.info, 2.0, np.ones(100, np.float32)))
    assert recent.times_s[[0, -1]] == pytest.approx([0.05, 2.95])
    assert (recent.lows[5], recent.means[5], recent.highs[5]) == (-19, -1, 1)
    assert np.isnan(recent.means[10:20]).all() and (recent.means[20:] == -1).all()


def alarms_of(steps, folder, record="[spirometer]"):
    protocol = f"name: t\nsample_rate: 100 Hz\nrecord: {record}\n{steps}"
    rehearsal = Rehearsal(protocol, folder)
    with open_archive(rehearsal.run(Alarms(rehearsal.job.plan)).archive) as archive:
        names = {step.id: step.name for step in archive.steps}
        events = [e for e in archive.events if e.kind in ("alarm", "all_clear")]
        return [(names[event.step], event.kind, event.about) for event in events]


def test_nothing_is_raised_where_no_breathing_is_expected(tmp_path):
    steps = """
steps:
  - {name: zero, cues: [{cue: zero, for: 20 s}], check: {zero: spirometer}}
  - {name: hold, cues: [{cue: inhale, for: 3 s}, {cue: hold, for: 30 s}, {cue: normal, for: 20 s}]}
  - {name: blow, cues: [{cue: inhale, for: 3 s}, {cue: blow, for: 25 s}]}
"""
    assert alarms_of(steps, tmp_path) == []


def test_a_group_passes_idle_on_and_an_episode_outlasts_its_step(tmp_path):
    steps = """
manual: {belts: {choices: [on, off]}}
steps:
  - {name: group, idle: [chest], set: {belts: off}, steps: [{name: bare, duration: 30 s}]}
  - {name: forgotten, repeat: 2, duration: 30 s}
  - {name: worn, set: {belts: on}, cues: [{cue: deep, for: 30 s}]}
"""
    assert alarms_of(steps, tmp_path, "[chest, spirometer]") == [
        ("forgotten", "alarm", "chest"),
        ("worn", "all_clear", "chest"),
    ]


def test_in_a_run_a_belt_that_comes_and_goes_is_one_trouble(tmp_path):
    steps = """
manual: {belts: {choices: [on, off]}}
steps: [{name: loose, repeat: 6, sweep: {belts: [off, on]}, cues: [{cue: deep, for: 25 s}]}]
"""
    kinds = [kind for _, kind, _ in alarms_of(steps, tmp_path, "[chest]")]
    assert kinds == ["alarm", "all_clear", "alarm"]


def test_on_the_bench_only_a_moving_stage_must_move_the_belt(tmp_path):
    steps = """
steps:
  - {name: rest, set: {position: 5 mm}, duration: 30 s}
  - {name: least, set: {displacement: 4 mm, breathing_rate: 12 /min}, duration: 40 s}
  - {name: slow, set: {displacement: 10 mm, breathing_rate: 3 /min}, duration: 60 s}
  - {name: lost in backlash, set: {displacement: 1 mm, breathing_rate: 12 /min}, duration: 30 s}
"""
    assert alarms_of(steps, tmp_path, "[chest]") == [("lost in backlash", "alarm", "chest")]


def test_alarms_reach_the_terminal_and_idle_is_checked(tmp_path):
    text = """
        name: t
        sample_rate: 100 Hz
        record: [chest]
        steps:
          - {name: a, set: {displacement: 1 mm, breathing_rate: 12 /min}, duration: 20 s}
          - {name: b, idle: [chest], duration: 1 s}
    """
    rest = ("--rig", "simulated", "--out", tmp_path, "--no-report")
    assert "ALARM: chest is flat" in respbench("run", write(tmp_path / "t.yaml", text), *rest).err
    wrong = write(tmp_path / "t.yaml", text.replace("idle: [chest]", "idle: [chets]"))
    finished = respbench("run", wrong, *rest)
    assert finished.status == 2
    assert "line 6" in finished.err and "Did you mean 'chest'" in finished.err


def test_a_link_that_loses_one_packet_in_ten_raises_nothing():
    lost = np.random.default_rng(3).random(len(TIMES_S) // 20).repeat(20) < 0.1
    effort = np.where(lost, np.nan, noisy(VOLUME))
    assert not heard(block_s=0.1, effort=effort, flow=noisy(FLOW))
