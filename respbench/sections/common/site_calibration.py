"""Power laws from one or two sites to exhaled volume, fitted in steps of their own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis.alignment import Alignment
from respbench.analysis.arrays import Floats
from respbench.analysis.volume_models import VolumeModel, fit_volume_model
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.sections.common import comparison
from respbench.sections.common.bridge import in_ohms_if_bridge
from respbench.sections.common.comparison import Phase, Recorded

EXHALED, INHALED = "exhaled", "inhaled"


@dataclass(frozen=True, eq=False)
class Sizes:
    """A row for each whole breath of the reference. Where a site missed it, NaN."""

    volume_l: Floats
    amplitudes: Floats  # a column a site


@dataclass(frozen=True, eq=False)
class SiteCalibration:
    sites: Sequence[str]
    units: Sequence[str]
    alignments: Mapping[str, Alignment | None]
    fitted_to: Sizes
    models: Mapping[str, VolumeModel | None]  # of each site, then of the two as "a+b"

    @property
    def name(self) -> str:
        return "+".join(self.sites)

    def columns(self, name: str) -> list[int]:
        """Which amplitudes the model of this name takes."""
        return [self.sites.index(name)] if name in self.sites else [0, 1]


def calibrate_sites(
    run: Run, reference: str, sites: Sequence[str], fit: Collection[str], unseen: Sequence[Step]
) -> SiteCalibration:
    """`unseen` are the steps in which it will be judged, so it must not be fitted to them."""
    if len(set(sites)) != len(sites) or len(sites) not in (1, 2) or reference in sites:
        raise NotMeasurableError("a calibration takes one or two sensors. Name them in 'channels'")
    phases = comparison.read_phases(run, reference, fit, training_percent=100)
    if not phases:
        raise NotMeasurableError("none of the steps in 'fit' was done")
    if both := [step.name for step in unseen if any(step in phase.steps for phase in phases)]:
        raise NotMeasurableError(f"the step '{both[0]}' is both fitted and judged. Keep them apart")
    alignments = {site: comparison.align(phases, site) for site in sites}
    parts = [breath_sizes(run, reference, phase, alignments)[EXHALED] for phase in phases]
    amplitudes = np.concatenate([part.amplitudes for part in parts])
    volume_l = np.concatenate([part.volume_l for part in parts])
    models = {
        site: fit_volume_model("power_law", column, volume_l)
        for site, column in zip(sites, amplitudes.T, strict=True)
    }
    if len(sites) == 2:
        models["+".join(sites)] = fit_volume_model("two_site_power_law", amplitudes, volume_l)
    first = phases[0].steps[0]
    traces = (first.overview(in_ohms_if_bridge(run, first, site)).trace for site in sites)
    units = [comparison.amplitude_unit(trace.kind, trace.unit) for trace in traces]
    return SiteCalibration(list(sites), units, alignments, Sizes(volume_l, amplitudes), models)


def breath_sizes(
    run: Run, reference: str, phase: Phase, alignments: Mapping[str, Alignment | None]
) -> dict[str, Sizes]:
    """Exhaled and inhaled. Each site's breaths are its own; only their times pair them."""
    sites = [
        [_read_site(run, step, site, alignment) for step in phase.steps]
        for site, alignment in alignments.items()
    ]
    exhaled = np.concatenate([seen.breaths.exhaled[seen.breaths.whole] for seen in phase.reference])
    falls = [phase.paired(site, [seen.breaths.exhaled for seen in site]) for site in sites]
    litres = comparison.litres_per_amplitude(run, reference)
    return {
        EXHALED: Sizes(exhaled * litres, np.column_stack(falls)),
        INHALED: Sizes(phase.volume_l, np.column_stack([phase.paired(site) for site in sites])),
    }


def _read_site(run: Run, step: Step, site: str, alignment: Alignment | None) -> Recorded:
    sign = alignment.sign if alignment else 1
    recorded = comparison.read_channel(step, in_ohms_if_bridge(run, step, site), sign)
    lag_s = alignment.lag_s if alignment and alignment.follows else 0.0
    return recorded.shifted(-lag_s)
