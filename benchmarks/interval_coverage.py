"""How often the agreement tables' 95% intervals hold the truth, in simulated studies.

python benchmarks/interval_coverage.py [STUDIES]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support.cohorts import Population

ALIKE, UNEQUAL = Population(spread=0, memory=0), Population()
ONE_PERSON = Population(spread=0, between=0)
STUDIES = (
    ("alike, independent errors", ALIKE, 10, 60),
    ("unequal SDs, correlated errors", UNEQUAL, 3, 60),
    ("the same", UNEQUAL, 6, 60),
    ("the same", UNEQUAL, 10, 60),
    ("the same", UNEQUAL, 20, 60),
    ("the same", UNEQUAL, 20, 10),
    ("the same", UNEQUAL, 10, 3),
    ("very unequal SDs", Population(spread=0.8), 20, 60),
    ("one person, correlated errors", ONE_PERSON, 1, 10),
    ("the same", ONE_PERSON, 1, 40),
    ("the same", ONE_PERSON, 1, 150),
)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print("| errors | subjects × pairs |", " | ".join(UNEQUAL.truths), "|")
    for name, population, subjects, pairs in STUDIES:
        held = population.held_percent(subjects, pairs, count, seed=1).values()
        print(f"| {name} | {subjects} × {pairs} |", " | ".join(f"{h:.0f}" for h in held), "|")


if __name__ == "__main__":
    main()
