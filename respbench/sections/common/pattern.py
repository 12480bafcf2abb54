"""The columns for a pattern of breathing, named as its fields are."""

from respbench.reports.model import Column

PATTERN_COLUMNS = (
    Column("rate_per_min", "Rate", "/min", ".2f", "60 over the mean interval between peaks."),
    Column(
        "inspiratory_percent",
        "Inspiratory share",
        "%",
        ".1f",
        "The mean share of a breath that is spent breathing in (Ti/Ttot).",
    ),
    Column("interval_sd_s", "Interval SD", "s", ".2f", "The SD of the intervals between peaks."),
    Column("interval_cv_percent", "Interval CV", "%", ".1f", "That SD over the mean interval."),
    Column(
        "interval_rmssd_s",
        "RMSSD",
        "s",
        ".2f",
        "The root mean square of the change from each interval to the next.",
    ),
)
