"""The posture analysis's tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from respbench.analysis.agreement import Estimate, mean_estimate
from respbench.analysis.forests import binomial_estimate
from respbench.reports.model import (
    Column,
    GradedWarning,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, RUN, SUBJECT, SUBJECTS
from respbench.sections.common.headlines import row_headline
from respbench.sections.common.labels import run_cells, some_of
from respbench.sections.studies.posture.figures import draw_figures
from respbench.sections.studies.posture.generic import CLASSIFIERS, Results, Scores, score
from respbench.sections.studies.posture.options import PostureOptions

_NO_OTHERS = "it needs archives of other subjects, each with an ID"
_WHICH = (
    Column("channel", "Sensors", meaning="The sensors whose signals the forest was given."),
    Column("classifier", "Forest", meaning="Whose data the forest learned from."),
)
_ACCURACY = estimate_columns(
    "accuracy",
    "percent",
    "Accuracy",
    "%",
    ".1f",
    meaning="The share of the test windows that were given the right posture.",
)
_CHANCE = Column(
    "chance_percent", "Chance", "%", ".1f", "The accuracy of a guess made with no sensor."
)
_MAX_DROPPED = 0.1
_LEAK = GradedWarning(
    "The posture accuracies use the published split, in which the last training windows share "
    "samples with the first test windows. That leak can only flatter them.",
    "Make the report again without --method published, and quote those.",
)


def summarise(results: Results, options: PostureOptions, method: Method) -> Section:
    postures = list(dict.fromkeys(p for _, subject in results for p in subject.split.postures))
    scores = score(results, postures, options)
    leaks = method == "published"
    split = (
        "As published, no gap separates them, so overlapping windows leak."
        if leaks
        else f"Training stops {options.gap_s:g} s before the test begins."
    )
    summary = _summary(scores, options)
    return Section(
        "Posture" + (" (published split, which leaks)" if leaks else ""),
        f"Forests of {options.trees} trees classify windows of {options.window_s:g} s. The first "
        f"{options.training_percent:g}% of each posture is for training and the rest is the test. "
        f"{split} The individual forest is tested minutes after its training, with the sensors "
        "untouched: that says nothing of another day, or of taking up the posture afresh.",
        [
            summary,
            _each(scores),
            _windows(scores),
            _confusions(scores, postures),
            _importance(scores),
            _curves(scores),
        ],
        list(draw_figures(scores, postures, options)),
        warnings=[*([_LEAK] if leaks else []), *_warnings(scores)],
        headlines=list(_headlines(summary)),
        methods_sentence=f"Posture was classified in {options.window_s:g} s windows by random "
        f"forests of {options.trees} trees, trained on the first {options.training_percent:g}% of "
        "each posture and tested on the rest, "
        + ("with no gap between them." if leaks else f"after a gap of {options.gap_s:g} s."),
    )


def _headlines(summary: Table) -> Iterator[Headline]:
    """With all the sensors together, which come last."""
    labels = {"individual": "trained on the wearer", "generic": "trained on others"}
    for row in summary.rows[-len(CLASSIFIERS) :]:
        if how := labels.get(str(row["classifier"])):
            label = f"Posture accuracy, {how}"
            yield row_headline(label, summary, "accuracy_percent", row, baseline=_CHANCE.name)


def _warnings(scores: Sequence[Scores]) -> Iterator[GradedWarning]:
    windows = {s.facts.label: s.subject.split.windows for s in scores}
    if gappy := [
        who for who, w in windows.items() if w.dropped > _MAX_DROPPED * (w.dropped + len(w.start_s))
    ]:
        yield GradedWarning(
            f"Over a tenth of the posture windows have gaps and are left out: {some_of(gappy)}.",
            "Check the sensors' link, and record these subjects again.",
        )


def _keys(scores: Sequence[Scores]) -> list[tuple[str, str]]:
    names = dict.fromkeys(name for s in scores for name in s.subject.individual)
    return [(name, classifier) for name in names for classifier in CLASSIFIERS]


def _summary(scores: Sequence[Scores], options: PostureOptions) -> Table:
    columns = [*_WHICH, SUBJECTS, *_ACCURACY]
    columns += [
        Column("min_accuracy_percent", "Lowest", "%", ".1f", "The accuracy of the worst run."),
        _CHANCE,
    ]
    note = (
        f"Generic: trained on up to {options.others} other people. Weighted: {options.weight:g} of "
        "the individual forest's probabilities and the rest of the generic's. Shuffled: a control "
        "with the training labels in random order, which should score at chance. The interval is "
        "the wider of two: over subjects, and binomial over windows that do not overlap."
    )
    rows = [_summary_row(scores, key) for key in _keys(scores)]
    return Table("posture_summary", "Accuracy on the test windows", columns, rows, note, "key")


def _summary_row(scores: Sequence[Scores], key: tuple[str, str]) -> Row:
    own = [s for s in scores if key in s.confusions]
    people = [s.facts.subject.casefold() for s in own]
    values = [s.confusions[key].accuracy_percent for s in own]
    estimate = Estimate()
    if own:
        # Subjects who all score 100% have no spread, which must not read as certainty.
        trials = sum(s.subject.split.independent for s in own)
        exact = binomial_estimate(float(np.mean(values)), trials)
        between = mean_estimate(values, people) if len(set(people)) > 1 else exact
        low, high = min(exact.low, between.low), max(exact.high, between.high)
        estimate = Estimate(exact.value, max(low, 0.0), min(high, 100.0))
    chance = float(np.mean([s.confusions[key].chance_percent for s in own])) if own else None
    return {
        "channel": key[0],
        "classifier": key[1],
        "subjects": len(set(people)),
        **estimate_cells("accuracy", "percent", estimate, _NO_OTHERS),
        "min_accuracy_percent": number_or_missing(min(values, default=None), _NO_OTHERS),
        "chance_percent": number_or_missing(chance, _NO_OTHERS),
    }


def _each(scores: Sequence[Scores]) -> Table:
    rows: list[Row] = [
        {**run_cells(s.facts), "channel": key[0], "classifier": key[1]}
        | estimate_cells(
            "accuracy",
            "percent",
            binomial_estimate(found.accuracy_percent, s.subject.split.independent),
        )
        | {"chance_percent": found.chance_percent}
        for s in scores
        for key in _keys([s])
        if (found := s.confusions.get(key))
    ]
    columns = [RUN, SUBJECT, *_WHICH, *_ACCURACY, _CHANCE]
    return Table("posture_accuracy", "Each subject's accuracy", columns, rows, role="data")


def _windows(scores: Sequence[Scores]) -> Table:
    columns = [
        *(
            RUN,
            SUBJECT,
            Column(
                "smoothing_s",
                "Smoothing",
                "s",
                meaning="The width of the moving average: one breath.",
            ),
        ),
        Column(
            "training_windows",
            "Training windows",
            meaning="How many windows the forest learned from.",
        ),
        Column("test_windows", "Test windows", meaning="How many windows it was tested on."),
        Column(
            "independent_test_windows",
            "Without overlap",
            digits=".0f",
            meaning="How many test windows would fit if none shared a sample.",
        ),
        Column("dropped_windows", "Lost to gaps", meaning="How many windows had samples missing."),
        Column(
            "others",
            "People in a generic forest",
            meaning="How many other subjects each generic forest learned from.",
        ),
    ]
    rows: list[Row] = [
        {
            **run_cells(s.facts),
            "smoothing_s": s.subject.smoothing_s,
            "training_windows": int(s.subject.split.training.sum()),
            "test_windows": int(s.subject.split.test.sum()),
            "independent_test_windows": s.subject.split.independent,
            "dropped_windows": s.subject.split.windows.dropped,
            "others": s.others or Missing(_NO_OTHERS),
        }
        for s in scores
    ]
    return Table("posture_windows", "What the forests were given", columns, rows)


def _confusions(scores: Sequence[Scores], postures: Sequence[str]) -> Table:
    columns = [
        RUN,
        SUBJECT,
        *_WHICH,
        Column("posture", "Posture", meaning="The posture that the subject was in."),
        Column("predicted", "Predicted", meaning="The posture that the forest gave."),
    ]
    rows: list[Row] = [
        {**run_cells(s.facts), "channel": name, "classifier": classifier}
        | {"posture": postures[true], "predicted": postures[said], "windows": float(count)}
        for s in scores
        for (name, classifier), found in s.confusions.items()
        if classifier != "shuffled"
        for (true, said), count in np.ndenumerate(found.counts)
    ]
    columns.append(
        Column("windows", "Windows", meaning="How many test windows had this pair of postures.")
    )
    return Table("posture_confusion", "Confusion matrices", columns, rows, role="data")


def _importance(scores: Sequence[Scores]) -> Table:
    columns = [
        RUN,
        SUBJECT,
        CHANNEL,
        Column("features", "Features", meaning="The family of features."),
    ]
    rows: list[Row] = [
        {**run_cells(s.facts), "channel": channel, "features": family}
        | {"importance_percent": 100 * share}
        for s in scores
        for (channel, family), share in s.subject.importance.items()
    ]
    columns.append(
        Column(
            "importance_percent",
            "Importance",
            "%",
            meaning="The family's share of the forest's impurity importance.",
        )
    )
    return Table("posture_importance", "Feature importance", columns, rows, role="data")


def _curves(scores: Sequence[Scores]) -> Table:
    def curves(s: Scores) -> Mapping[str, Mapping[float, float]]:
        own = s.subject
        return {"training_s": own.by_training_s, "window_s": own.by_window_s, "weight": s.by_weight}

    columns = [
        RUN,
        SUBJECT,
        Column("varied", "Varied", meaning="The setting that was varied."),
        Column("value", "Value", meaning="The value that it was given."),
        _ACCURACY[0],
    ]
    rows: list[Row] = [
        {**run_cells(s.facts), "varied": varied, "value": value, "accuracy_percent": accuracy}
        for s in scores
        for varied, curve in curves(s).items()
        for value, accuracy in curve.items()
    ]
    title = "Accuracy against training time, window and weight"
    return Table("posture_curves", title, columns, rows, role="data")
