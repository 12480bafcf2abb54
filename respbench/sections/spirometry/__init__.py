"""Forced expirations: their figures and quality, and each sensor against the spirometer."""

from respbench.reports.definition import Analysis
from respbench.sections.spirometry.measurement import SpirometryOptions, measure
from respbench.sections.spirometry.section import summarise

ANALYSIS = Analysis(SpirometryOptions, measure, summarise)
