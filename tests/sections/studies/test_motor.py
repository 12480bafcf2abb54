import math

import pytest
import yaml

from respbench.reports.model import Missing
from tests.support.benches import Bench, analyse, column, draw_all, rows

ENTRY = "{analysis: motor, channel: chest}"
PEAK_ENTRY = "{analysis: motor, channel: chest, peak: pull}"


def motor_bench(internal_ohm, stiction_n, power_uw, loads=(16, 60, 160, math.inf)):
    """A smooth source that gives `power_uw` into ten times its own resistance at 12/min."""
    open_v_s = 1.1 * math.sqrt(2e-6 * power_uw * 10 * internal_ohm) / (0.2 * math.pi)
    bench = Bench()
    for load in loads:
        answers = {"stiction": (stiction_n * (1 + internal_ohm / load), "N")}
        integral = open_v_s / (1 + internal_ohm / load)
        bench.move("sweep", 10, 12, integral, load=load, length_s=20, answers=answers)
    return bench


def test_the_published_motors_give_the_published_choice(shared, tmp_path):
    motors = yaml.safe_load((shared / "published/tables.yaml").read_text("utf-8"))["em_belt"][
        "motors"
    ]
    for i, (name, _, internal_ohm, stiction_n, power_uw, _) in enumerate(motors):
        motor_bench(internal_ohm, stiction_n, power_uw).write(
            tmp_path / f"{i}.h5",
            ENTRY,
            details={"properties": {"motor": name}},
            started_at=f"2026-01-0{i + 1}",
        )
    report = analyse("motor", tmp_path)
    for name, place in (("internal_ohm", 2), ("stiction_n", 3), ("power_uw", 4)):
        assert column(report, "motors", name) == pytest.approx([m[place] for m in motors], rel=2e-3)
    assert [row["motor"] for row in rows(report, "motors") if row["best"]] == ["Pololu 1098"]
    assert column(report, "motors", "within_force") == [False, False, True, True, False]
    assert not report.warnings
    assert len(draw_all(report)) == 2


def pulled(open_vpp, shunt_vpp, shunt_ohm=1):
    bench = Bench()
    for load, vpp in ((math.inf, open_vpp), (shunt_ohm, shunt_vpp)):
        bench.move("pull", 30, 30, vpp / math.pi, load=load, length_s=10)
    return bench


@pytest.mark.parametrize("method", ["default", "published"])
@pytest.mark.parametrize(("vpp", "ipp_ma", "power_mw"), [(1.4, 84.8, 29.7), (1.66, 86, 35.7)])
def test_the_published_peak_powers(tmp_path, vpp, ipp_ma, power_mw, method):
    path = pulled(vpp, ipp_ma / 1000).write(tmp_path / "a.h5", PEAK_ENTRY)
    (row,) = rows(analyse("motor", path, method=method), "peak_power")
    assert round(row["peak_power_mw"], 1) == power_mw
    assert row["matched_peak_power_mw"] == pytest.approx(power_mw / 4, abs=0.02)


def test_a_stray_spike_is_not_a_peak(tmp_path):
    bench = pulled(1.4, 0.0848)
    bench.samples[1500] = 3
    report = analyse("motor", bench.write(tmp_path / "a.h5", PEAK_ENTRY))
    assert column(report, "peak_power", "open_circuit_vpp") == pytest.approx([1.4], rel=1e-3)


def test_a_large_load_is_no_shunt(tmp_path):
    report = analyse("motor", pulled(1.4, 0.7, 16).write(tmp_path / "a.h5", PEAK_ENTRY))
    assert "too large" in column(report, "peak_power", "peak_power_mw")[0].reason


def test_a_motor_without_its_working_load_is_not_chosen(tmp_path):
    bench = motor_bench(6, 0.3, 50, loads=(6, 16, 800, math.inf))
    bench.add("name", [0.0] * 1000, {"motor": ("Servo", "")})
    report = analyse("motor", bench.write(tmp_path / "a.h5", ENTRY))
    (row,) = rows(report, "motors")
    assert isinstance(row["power_uw"], Missing)
    assert not row["best"]
    assert "Servo has no power at its working load: no load near 60 Ω" in report.warnings[0]
