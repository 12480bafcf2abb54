"""A non-contact electrode: its current, its agreement with an accelerometer, and its range."""

from respbench.reports.definition import Analysis
from respbench.sections.studies.electrostatic.measurement import ElectrodeOptions, measure
from respbench.sections.studies.electrostatic.section import summarise

ANALYSIS = Analysis(ElectrodeOptions, measure, summarise)
