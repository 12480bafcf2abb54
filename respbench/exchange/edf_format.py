"""The EDF header's layout and our conventions within it, shared by import and export."""

# Each field's width in bytes, in the order written.
FILE_FIELDS = {
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8,
    "reserved": 44, "records": 8, "record_s": 8, "signals": 4,
}  # fmt: skip
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_minimum": 8, "physical_maximum": 8,
    "digital_minimum": 8, "digital_maximum": 8, "prefiltering": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
RANGES = ("physical_minimum", "physical_maximum", "digital_minimum", "digital_maximum")
ANNOTATIONS = "EDF Annotations"

# Words in the recording's identification.
EQUIPMENT = "respbench"
SIMULATED = "SIMULATED"
GAP_CODE = -32768  # in a file of ours, no sample has this code
