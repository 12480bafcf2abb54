"""Show that a report on a durability test takes the same memory however many cycles it has.

    python benchmarks/durability_memory.py [--cycles 1000] [--times 10]

Runs triangles on the simulated rig at 1 kHz, once for `cycles` and once for `times` as many, and
reports on each in a process of its own: with the analysis `durability` alone, and with all that a
report adds by itself.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from measuring import RESPBENCH, Cost, compile_package, cost_of

PROTOCOL = """
name: wear
sample_rate: 1 kHz
record: [sensor]
steps:
  - name: wear
    set: {motion: triangle, displacement: 5 mm, speed: 6 mm/s}
    duration: %d cycles
report:
  - {analysis: durability, channel: sensor}
"""


def measure(cycles: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        protocol, runs, out = (Path(name) / own for own in ("wear.yaml", "runs", "report"))
        protocol.write_text(PROTOCOL % cycles)
        run = [*RESPBENCH, "run", protocol, "--rig", "simulated", "--out", runs, "--no-report"]
        report = [*RESPBENCH, "report", runs, "--out", out]
        costs = {"run": cost_of(run), "durability": cost_of([*report, "--analysis", "durability"])}
        costs["whole report"] = cost_of(report)
        with next(out.rglob("durability.csv")).open(encoding="utf-8-sig") as file:
            if (found := int(next(csv.DictReader(file))["cycles"])) != cycles:
                raise SystemExit(f"the report found {found} of the {cycles} cycles")
        return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--times", type=int, default=10)
    options = parser.parse_args()
    compile_package()
    short, long = measure(options.cycles), measure(options.cycles * options.times)
    print(f"{'':14}{'peak MB':>9}{f'at {options.times}x':>9}{'ratio':>7}{'CPU ratio':>11}")
    for name, few in short.items():
        many = long[name]
        ratios = f"{many.peak_mb / few.peak_mb:7.2f}{many.cpu_s / few.cpu_s:11.1f}"
        print(f"{name:14}{few.peak_mb:9.0f}{many.peak_mb:9.0f}{ratios}")


if __name__ == "__main__":
    main()
