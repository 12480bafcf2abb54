"""Two sites' sum, with the breaths that were edited on the sites."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from respbench.analysis.alignment import Alignment
from respbench.analysis.pairing import pair_breaths
from respbench.dataset.breath_edits import NEAR_S
from respbench.dataset.breaths import find_breaths
from respbench.dataset.runs import Step
from respbench.sections.common import comparison
from respbench.sections.common.comparison import Recorded


def summed_as_edited(
    step: Step, sites: Mapping[str, Recorded], alignments: Mapping[str, Alignment | None]
) -> Recorded:
    """The sum gains a breath that was added to a site, and loses one that was struck out once
    neither site shows it. A false peak of one site thus never costs the sum a real breath."""
    both = comparison.summed(step, list(sites.values()))
    own, edits = both.breaths, []
    is_shown = np.zeros(len(own), dtype=bool)
    for site in sites.values():
        is_shown[pair_breaths(own, site.breaths).reference] = True
    added_s: list[float] = []
    for name, site in sites.items():
        lacking_s = np.delete(site.breaths.peak_s, pair_breaths(site.breaths, own).reference)
        for typed in step.part.breath_edits(name, step.start_s, step.stop_s):
            edit = replace(typed, time_s=typed.time_s - comparison.applied_lag_s(alignments[name]))
            if edit.adds:
                is_new = all(abs(edit.time_s - time_s) > NEAR_S for time_s in added_s)
                if is_new and np.isclose(lacking_s, edit.time_s, rtol=0).any():
                    edits.append(edit)
            elif len(own):
                i = np.abs(own.peak_s - edit.time_s).argmin()
                if not is_shown[i] and abs(own.peak_s[i] - edit.time_s) <= NEAR_S:
                    edits.append(replace(edit, time_s=float(own.peak_s[i])))
                    is_shown[i] = True  # so that the other site's edit does not take a neighbour
        added_s = [edit.time_s for edit in edits if edit.adds]
    if not edits:
        return both
    return replace(both, breaths=find_breaths(both.trace, step.start_s, step.stop_s, edits=edits))
