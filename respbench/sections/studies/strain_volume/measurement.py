"""One run's calibration and test breaths, and their pooling over runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from respbench.analysis.agreement import Agreement, bland_altman, percent_error
from respbench.analysis.arrays import Floats
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run
from respbench.reports.definition import ChannelNames, Options, ReferenceName, StepNames
from respbench.reports.model import Method
from respbench.sections.common import comparison
from respbench.sections.common.site_calibration import (
    EXHALED,
    SiteCalibration,
    Sizes,
    breath_sizes,
    calibrate_sites,
)


class StrainVolumeOptions(Options):
    channels: ChannelNames = Field(default=(), description="One or two; else the effort channels.")
    reference: ReferenceName = None
    fit: StepNames = Field(min_length=1, description="The steps that calibrate.")
    test: StepNames = Field(min_length=1, description="Other steps, judged phase by phase.")


@dataclass(frozen=True)
class StrainVolumeResult:
    calibration: SiteCalibration
    tests: Mapping[tuple[str, str], Sizes]  # by phase and direction

    def estimate_l(self, channel: str, sizes: Sizes) -> Floats:
        model = self.calibration.models[channel]
        if model is None:
            return np.full(len(sizes.volume_l), np.nan)
        return model.predict(sizes.amplitudes[:, self.calibration.columns(channel)])


@dataclass(frozen=True, eq=False)
class StrainVolumePool:
    """Every run's test breaths in one phase. `sensor_l` is NaN where there was no answer."""

    phase: str
    direction: str
    channel: str
    is_whole_model: bool  # rather than one of two sites
    sensor_l: Floats
    reference_l: Floats
    guess_l: Floats  # the mean volume of that run's calibration
    subjects: Sequence[str]
    agreement: Agreement

    @property
    def mae_percent(self) -> float:
        return percent_error(self.sensor_l, self.reference_l).value

    @property
    def baseline_percent(self) -> float:
        """On the same breaths as the sensor."""
        guess_l = np.where(np.isfinite(self.sensor_l), self.guess_l, np.nan)
        return percent_error(guess_l, self.reference_l).value


Results = Sequence[tuple[RunFacts, StrainVolumeResult]]


def measure(run: Run, options: StrainVolumeOptions, method: Method) -> StrainVolumeResult:
    reference = comparison.find_reference(run, options.reference)
    if reference is None:
        raise NotMeasurableError("there is no channel of kind flow or volume to compare with")
    sites = options.channels or run.channels_of_kind("effort")
    calibration = calibrate_sites(run, reference, sites, options.fit, run.steps(options.test))
    tests = {
        (phase.label, direction): sizes
        for phase in comparison.read_phases(run, reference, options.test)
        for direction, sizes in breath_sizes(run, reference, phase, calibration.alignments).items()
    }
    return StrainVolumeResult(calibration, tests)


def pools(results: Results, method: Method) -> list[StrainVolumePool]:
    """The whole model both ways, and each site alone for the exhaled volume."""
    parts: dict[tuple[str, str, str, bool], list[tuple[Floats, list[str]]]] = {}
    for facts, found in results:
        calibration = found.calibration
        fitted_l = calibration.fitted_to.volume_l
        guess_l = fitted_l.mean() if len(fitted_l) else np.nan
        for (phase, direction), sizes in found.tests.items():
            count = len(sizes.volume_l)
            for channel in calibration.models if direction == EXHALED else [calibration.name]:
                rows = [found.estimate_l(channel, sizes), sizes.volume_l, np.full(count, guess_l)]
                key = phase, direction, channel, channel == calibration.name
                parts.setdefault(key, []).append((np.array(rows), [facts.label] * count))
    made = []
    for key, some in parts.items():
        sensor_l, reference_l, guess = np.concatenate([rows for rows, _ in some], axis=1)
        subjects = [label for _, labels in some for label in labels]
        agreement = bland_altman(sensor_l, reference_l, None if method == "published" else subjects)
        made.append(StrainVolumePool(*key, sensor_l, reference_l, guess, subjects, agreement))
    return made
