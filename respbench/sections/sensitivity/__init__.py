"""Any sensor's slope on its stimulus, with its hysteresis, non-linearity and repeatability."""

from respbench.reports.definition import Analysis
from respbench.sections.sensitivity.measurement import SensitivityOptions, measure
from respbench.sections.sensitivity.section import summarise

ANALYSIS = Analysis(SensitivityOptions, measure, summarise, displaces=("breaths",))
