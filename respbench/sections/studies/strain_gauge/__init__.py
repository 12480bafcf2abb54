"""A strain sensor on the stage: gauge factor, linearity, hysteresis and drift."""

from respbench.reports.definition import Analysis
from respbench.sections.studies.strain_gauge.measurement import StrainGaugeOptions, measure
from respbench.sections.studies.strain_gauge.section import summarise

ANALYSIS = Analysis(StrainGaugeOptions, measure, summarise)
