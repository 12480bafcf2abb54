"""Posture from breathing, by random forests: a subject's own, other people's, and a blend."""

from respbench.reports.definition import Analysis
from respbench.sections.studies.posture.individual import measure
from respbench.sections.studies.posture.options import PostureOptions
from respbench.sections.studies.posture.section import summarise

ANALYSIS = Analysis(PostureOptions, measure, summarise)
