"""Write the two simulated logs in examples/, as an Arduino and a spirometer would save them."""

import tempfile
from pathlib import Path

import numpy as np

import respbench

EXAMPLES = Path(__file__).parents[1] / "examples"
RATE_HZ = 200
SPIROMETER_LATE_S = 7.4
DEPTHS = ("medium", "shallow", "deep") * 5
PROTOCOL = {
    "name": "example-logs",
    "sample_rate": f"{RATE_HZ} Hz",
    "record": ["sensor", "spirometer"],
    "manual": {"depth": {"choices": ["shallow", "medium", "deep"]}},
    "steps": [{"name": "breathe", "set": {"depth": depth}, "duration": "20 s"} for depth in DEPTHS],
}


def arduino_log(capacitance_pf: np.ndarray) -> str:
    """A greeting, then millis() and a 10-bit reading from a loop that takes 50 ms or a bit more."""
    loops_ms = np.random.default_rng(0).choice([50, 51, 52], len(capacitance_pf) * 20 // RATE_HZ)
    times_ms = loops_ms.cumsum()
    times_ms = times_ms[times_ms < len(capacitance_pf) * 1000 / RATE_HZ]
    counts = 480 + 25 * (capacitance_pf[times_ms * RATE_HZ // 1000] - capacitance_pf.mean())
    rows = (f"{2000 + ms},{count:.0f}" for ms, count in zip(times_ms, counts, strict=True))
    return "\n".join(["Simulated belt ready", "millis,belt", *rows, ""])


def spirometer_log(flow_l_s: np.ndarray) -> str:
    """At 25 Hz, with decimal commas, on a clock of its own."""
    kept = flow_l_s[round(SPIROMETER_LATE_S * RATE_HZ) :: RATE_HZ // 25]
    rows = (f"{i / 25:.2f};{flow:.3f}".replace(".", ",") for i, flow in enumerate(kept))
    return "\n".join(["Simulated spirometer", "Time (s);Flow (L/s)", *rows, ""])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        done = respbench.run(PROTOCOL, "simulated", scratch, make_report=False, quiet=True)
        with respbench.load(done.archive) as run:
            logs = {
                "simulated_arduino.txt": arduino_log(run.trace("sensor").samples),
                "simulated_spirometer.csv": spirometer_log(run.trace("spirometer").samples),
            }
    for name, text in logs.items():
        (EXAMPLES / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
