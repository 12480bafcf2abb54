"""Breath volumes from power laws at one or two sites, judged on a separate test set."""

from respbench.reports.definition import Analysis
from respbench.sections.studies.strain_volume.measurement import StrainVolumeOptions, measure
from respbench.sections.studies.strain_volume.section import summarise

ANALYSIS = Analysis(StrainVolumeOptions, measure, summarise)
