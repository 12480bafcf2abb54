"""The sections that a protocol can name."""

from respbench.config.catalogue import Catalogue
from respbench.reports.definition import AnalysisCatalogue

_FOR_ANY_SENSOR = (
    "agreement",
    "breaths",
    "datasheet",
    "durability",
    "events",
    "frequency_response",
    "markers",
    "metronome",
    "noise",
    "participants",
    "power",
    "rate_accuracy",
    "sensitivity",
    "signal_health",
    "spectrogram",
    "spirometry",
    "step_response",
)
_FOR_ONE_STUDY = (
    "circumference",
    "comparator",
    "counter_power",
    "counter_rate",
    "drop_test",
    "electrostatic",
    "energy_budget",
    "energy_expenditure",
    "gait",
    "motor",
    "posture",
    "roll_overs",
    "strain_gauge",
    "strain_volume",
    "ultrasound",
)

ANALYSES: AnalysisCatalogue = Catalogue(
    "analysis",
    "respbench.analyses",
    {
        **{name: f"respbench.sections.{name}:ANALYSIS" for name in _FOR_ANY_SENSOR},
        **{name: f"respbench.sections.studies.{name}:ANALYSIS" for name in _FOR_ONE_STUDY},
    },
)
AUTOMATIC = ("agreement", "breaths", "signal_health", "events")
