"""Each sensor's breaths, pauses, rate and tidal volume against a reference."""

from respbench.reports.definition import Analysis
from respbench.sections.agreement.detection import ScoredStretch, StepComparison
from respbench.sections.agreement.measurement import applies, compare_breaths, measure
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.agreement.section import about_edits, summarise

__all__ = ["ANALYSIS", "AgreementOptions", "ScoredStretch", "StepComparison", "compare_breaths"]

ANALYSIS = Analysis(AgreementOptions, measure, summarise, applies, about_edits=about_edits)
