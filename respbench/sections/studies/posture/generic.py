"""Each subject's scores, with the forests that learn from other people."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.forests import Confusion, Forest
from respbench.dataset.facts import RunFacts
from respbench.sections.studies.posture.individual import Subject, sensor_sets
from respbench.sections.studies.posture.options import PostureOptions

CLASSIFIERS = ("individual", "generic", "weighted", "shuffled")
_WEIGHTS = tuple(n / 10 for n in range(11))

Results = Sequence[tuple[RunFacts, Subject]]


@dataclass(frozen=True, eq=False)
class Scores:
    facts: RunFacts
    subject: Subject
    others: int  # the people behind each generic forest; none if there is no such forest
    confusions: Mapping[tuple[str, str], Confusion]  # by set of sensors and classifier
    by_weight: Mapping[float, float]  # accuracies with all the sensors, in per cent


def score(results: Results, postures: Sequence[str], options: PostureOptions) -> list[Scores]:
    chosen = [_choose_others(results, i, options) for i in range(len(results))]
    generic = _generic_answers(results, chosen, postures, options.trees)
    scores = []
    for i, (facts, subject) in enumerate(results):
        truth, confusions, by_weight = subject.split.truth, {}, {}
        places = np.eye(len(postures))[[postures.index(p) for p in subject.split.postures]]
        for name, answers in subject.individual.items():
            own, others = answers @ places, generic[i, name]
            confusions[name, "individual"] = Confusion.of([own], truth, postures)
            confusions[name, "shuffled"] = subject.shuffled[name]
            blends = {
                w: Confusion.of([w * own + (1 - w) * other for other in others], truth, postures)
                for w in ((options.weight, *_WEIGHTS) if others else ())
            }
            if blends:
                confusions[name, "generic"] = blends[0.0]
                confusions[name, "weighted"] = blends[options.weight]
            by_weight = {w: blends[w].accuracy_percent for w in sorted(blends)}
        scores.append(
            Scores(facts, subject, max(map(len, chosen[i]), default=0), confusions, by_weight)
        )
    return scores


def _choose_others(results: Results, index: int, options: PostureOptions) -> list[tuple[int, ...]]:
    """Seeded sets of other people's runs, one run each. A run with no ID could be anyone's."""
    facts, subject = results[index]
    by_person = {
        other.subject.casefold(): i
        for i, (other, theirs) in enumerate(results)
        if facts.subject and other.subject and theirs.channels == subject.channels
    }
    pool = [i for person, i in by_person.items() if person != facts.subject.casefold()]
    size, random = min(options.others, len(pool)), np.random.default_rng(index)
    sets: set[tuple[int, ...]] = set()
    while pool and len(sets) < min(options.sets, math.comb(len(pool), size)):
        sets.add(tuple(sorted(random.choice(pool, size, replace=False).tolist())))
    return sorted(sets)


def _generic_answers(
    results: Results,
    chosen: Sequence[Sequence[tuple[int, ...]]],
    postures: Sequence[str],
    trees: int,
) -> Mapping[tuple[int, str], list[Floats]]:
    """By run and set of sensors. A set of people's forest is grown once, for all who chose it."""
    answers = defaultdict(list)
    for people in sorted({people for sets in chosen for people in sets}):
        splits = [results[i][1].split for i in people]
        labels = np.concatenate([s.windows.postures[s.training] for s in splits])
        for name, sensors in sensor_sets(results[people[0]][1].channels).items():
            features = np.concatenate([s.windows.of(sensors, s.training) for s in splits])
            forest = Forest(features, labels, trees, cores=-1)
            for i in (i for i, sets in enumerate(chosen) if people in sets):
                answers[i, name].append(results[i][1].split.answers(forest, sensors, postures))
    return answers
