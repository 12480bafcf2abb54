"""The uncertainty budget of a belt's calibration constant R."""

import math
from collections.abc import Sequence

import numpy as np

from respbench.analysis.belt_line import MM_PER_CM, BeltLine
from respbench.analysis.uncertainty import Budget, within
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.accuracy import StatedAccuracy
from respbench.config.quantities import conversion, is_convertible
from respbench.dataset.runs import Run, Step
from respbench.sections.common.budget import reading_components, stage_component, stated
from respbench.sections.studies.circumference_tables import Point

_BOTH_ENDS = math.sqrt(2)  # a change is the difference of two readings


def r_budget(
    run: Run, step: Step, channel: str, line: BeltLine, points: Sequence[Point], tape_accuracy: str
) -> Budget:
    """A share of the reading is one error for all points. A fixed amount is each point's own."""
    info, by_point = run.channel(channel), np.array(line.r_by_point)
    tape_mm = np.array([point.measured_mm for point in points], np.float64)
    moved_mm = np.array([point.condition.displacement_mm for point in points], np.float64)

    def of_tape(accuracy: StatedAccuracy) -> float:
        return within([accuracy.share * line.r_cm, *(by_point * accuracy.fixed * _BOTH_ENDS)])

    def of_stage(accuracy: StatedAccuracy) -> float:
        # The tape and the belt see the same strokes, so an error in the stage's scale cancels.
        return within(by_point * tape_mm / moved_mm * accuracy.fixed * _BOTH_ENDS)

    def of_signal(accuracy: StatedAccuracy) -> float:
        is_volts = is_convertible(info.scaled_unit, "V")
        fixed = accuracy.fixed * (conversion(info.scaled_unit, "V")[0] if is_volts else 1.0)
        inspirations_s = np.array([point.inspiration_s for point in points])
        in_size = fixed * (inspirations_s if info.kind in INTEGRATED_KINDS else _BOTH_ENDS)
        return within([accuracy.share * line.r_cm, *(by_point * MM_PER_CM * line.r_cm * in_size)])

    return Budget(
        [
            *line.r_components,
            stated("accuracy of the tape", tape_accuracy, "mm", of_tape, "give 'tape_accuracy'"),
            stage_component(run, of_stage),
            *reading_components(run, step, channel, step.signal(channel), of_signal),
        ]
    )
