"""Rate and tidal volume of each sensor against a flow or volume reference."""

from respbench.reports.definition import Analysis
from respbench.sections.agreement.measurement import applies, measure
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.agreement.section import summarise

ANALYSIS = Analysis(AgreementOptions, measure, summarise, applies)
