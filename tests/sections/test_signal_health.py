import numpy as np
import pytest

from tests.support.archives import signal, step, write_archive
from tests.support.benches import analyse, belt_volts, column

TIMES_S = np.arange(60_000) / 1000
NOISE = 5e-4 * np.random.default_rng(0).standard_normal(len(TIMES_S))
HUM = np.sin(2 * np.pi * 50.03 * TIMES_S)
BELT = belt_volts(0.06, 12, 60, 1000, dead_share=0.4) + NOISE
MOVING = {"displacement": (10, "mm"), "breathing_rate": (12, "/min")}


def health(tmp_path, samples, kind="velocity", name="measure", **settings):
    channel = signal("chest", samples, 1000, kind, range_min=-5, range_max=5)
    write_archive(tmp_path / "a.h5", [channel], [step(1, name, 0, 60, **settings)])
    return analyse("signal_health", tmp_path)


@pytest.mark.parametrize("settings", [MOVING, {"phase": "sitting"}])
@pytest.mark.parametrize(
    ("samples", "problem"),
    [
        (np.clip(120 * BELT, -5, 5), "clipped"),
        (0 * BELT + 5, "clipped"),
        (0 * BELT, "flat"),
        (0 * BELT + 1.4, "unplugged"),
        (1.4 + NOISE, "unplugged"),
        (1.39 + 0.2 * HUM + NOISE + 0.005 * np.sin(TIMES_S / 3), "unplugged"),
        (np.where(TIMES_S < 25, BELT, 1.4 + NOISE), "unplugged"),
        (0.05 * HUM + NOISE, "hum only"),
        (NOISE, "noise only"),
        (np.where(TIMES_S < 50, BELT, np.nan), "gaps"),
        (np.nan * BELT, "gaps"),
    ],
)
def test_faults_are_named(tmp_path, samples, problem, settings):
    report = health(tmp_path, samples, **settings)
    assert column(report, "signal_health", "problem") == [problem]
    assert len(report.warnings) == 1
    assert report.warnings[0].startswith("chest ")


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (BELT, MOVING),
        (BELT + 0.5 * HUM, MOVING),
        (belt_volts(0.004, 6, 60, 1000, dead_share=0.9) + NOISE, MOVING),
        (BELT + 0.3 * np.sin(2 * np.pi * 2.9 * TIMES_S), {"phase": "running"}),
        (1.4 + 0.003 * np.sin(2 * np.pi * TIMES_S) + NOISE, {"kind": "effort"}),
        (NOISE, MOVING | {"displacement": (4, "mm")}),
        (NOISE, {"position": (3, "mm"), "kind": "effort"}),
        (NOISE, {"name": "rest"}),
        (1.4 + NOISE, {"phase": "sitting", "belts": "off"}),
        (5.0 * (TIMES_S > 30), {"kind": "marker"}),
        (0 * BELT, {"kind": "marker"}),
        (NOISE + 1.4, {"kind": "acceleration"}),
    ],
)
def test_sound_channels_raise_nothing(tmp_path, samples, options):
    assert not health(tmp_path, samples, **options).sections


def test_a_few_lost_samples_are_listed_without_a_warning(tmp_path):
    report = health(tmp_path, np.where(np.arange(len(BELT)) % 10_000, BELT, np.nan), **MOVING)
    assert column(report, "signal_health", "affected_percent") == pytest.approx([0.01])
    assert not report.warnings


def test_a_cohort_has_one_warning_for_each_problem(tmp_path):
    for who, samples in (("S1", NOISE), ("S2", BELT), ("S3", NOISE)):
        channels, steps = [signal("chest", samples, 1000, "velocity")], [step(1, "sit", 0, 60)]
        write_archive(tmp_path / f"{who}.h5", channels, steps, subject_id=who)
    (warning,) = analyse("signal_health", tmp_path).warnings
    assert warning.startswith("S1, S3: chest shows only noise")
