"""Every breath, the rate and ventilation in each window, and the spans that cannot be used."""

from respbench.reports.definition import Analysis
from respbench.sections.breaths.measurement import BreathsOptions, applies, measure
from respbench.sections.breaths.section import summarise

ANALYSIS = Analysis(BreathsOptions, measure, summarise, applies)
