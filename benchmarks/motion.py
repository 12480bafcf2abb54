"""How well the recorded position follows each emulated stage, and the memory of a long motion.

python benchmarks/motion.py     # about 80 s, since the emulators run in real time
"""

import tempfile
from pathlib import Path

import numpy as np
from measuring import RESPBENCH, cost_of

import respbench
from respbench.api.loading import archived, load_rig
from respbench.simulation.emulators.bench import EmulatedBench

# The gauge is of kind `other`, so that the position still comes from the stage.
RIG = """
name: gauged
daq: {driver: nidaqmx, device: Dev1, max_sample_rate: 48 kHz}
stage: {driver: %s, address: EDIT-ME, step_size: 1 um, travel: 30 mm, max_speed: 8 mm/s,
        max_acceleration: 100 mm/s^2}
channels:
  gauge: {input: ai0, kind: other, unit: mm, scale: 1 mm/V, simulate: {model: position-gauge}}
"""
SHAPES = """
name: shapes
sample_rate: 250 Hz
record: [gauge]
steps:
  - {name: triangle, set: {motion: triangle, displacement: 5 mm, speed: 6 mm/s}, duration: 3 cycles}
  - {name: steps, set: {motion: steps, displacement: 2 mm, hold: 1.5 s}, duration: 2 cycles}
  - {name: sine, set: {displacement: 1 mm, breathing_rate: 2 Hz}, duration: 4 s}
"""
CYCLES = """
name: cycles
sample_rate: 250 Hz
record: [sensor]
steps: [{name: a, set: {motion: triangle, displacement: 5 mm, speed: 6 mm/s}, duration: %d cycles}]
"""


def largest_errors(driver: str, folder: Path) -> str:
    protocol, rig = folder / "shapes.yaml", folder / "rig.yaml"
    protocol.write_text(SHAPES)
    with EmulatedBench(load_rig(archived(RIG % driver, "rig.yaml"))) as bench:
        rig.write_text(bench.rig_text())
        path = respbench.run(protocol, rig, folder, make_report=False, quiet=True).archive
    found = []
    with respbench.open_archive(path) as archive:
        for step in archive.steps:
            span = step.start_s, step.stop_s
            error_mm = archive.signals["position"].raw(*span) - archive.signals["gauge"].raw(*span)
            # The mean is where homing put zero, and no error of the recording.
            found.append(f"{step.name} {np.abs(error_mm - error_mm.mean()).max():.3f} mm")
    return ", ".join(found)


def peak_mb(cycles: int, folder: Path) -> float:
    protocol = folder / "cycles.yaml"
    protocol.write_text(CYCLES % cycles)
    flags = "--rig", "simulated", "--out", folder, "--no-report"
    return cost_of([*RESPBENCH, "run", protocol, *flags]).peak_mb


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        # First, while this process is small: a child starts with its parent's peak.
        few_mb, many_mb = (peak_mb(cycles, Path(name)) for cycles in (100, 10_000))
        print(f"100 cycles {few_mb:.0f} MB, 10,000 cycles {many_mb:.0f} MB")
        for driver in ("zaber", "galil", "grbl"):
            print(f"{driver}: {largest_errors(driver, Path(name))}")


if __name__ == "__main__":
    main()
