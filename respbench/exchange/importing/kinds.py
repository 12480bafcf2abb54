"""A channel's kind, where its name or its unit makes it plain."""

import re
from collections.abc import Sequence

from respbench.exchange.importing.model import FileColumn
from respbench.exchange.importing.titles import folded, unit_scale

# A figure worked out from a signal, or a fact about it, has the signal's name but not its kind.
_DERIVED = re.compile(
    r"\b(rates?|bpm|rpm|freq\w*|counts?|peaks?|valid|status|quality|phase|state|mean|avg|average|"
    r"max|min|std|rms|tidal|minute|index|id|number|flag|target|set ?point|gain|offset|et|events?)\b"
)
_CODES = re.compile(r"(event |stim )?(trig(ger)?|marker|event|stim(ulus)?|ttl)s?( code| id| \d+)?")
_ACCELERATION = re.compile(r"\b(acc|accel\w*|a[xyz]|acc[xyz]|g ?force|g f[xyz])\b")
_BREATHING = re.compile(
    r"\b(resp|respiration|respiratory|rsp|breath|breathing|chest|thorax|thor|thoracic|abdomen|"
    r"abdominal|abdo?|belt|strap|rip|rib ?cage)\b"
)
_OTHER_SENSOR = re.compile(
    r"\b(nasal|oro\w*|flow|therm\w*|temp\w*|piezo|pzt|ecg|ekg|emg|eda|ppg|g[xyz]|gyro?\w*|mag\w*|"
    r"roll|pitch|yaw|sound|mic|pressure|speed|velocity|time\w*|[xyz])\b"
)
# A kind, the words that suggest it, and the unit that must agree.
_MEASURED = (
    ("flow", "flow|airflow", "L/s"),
    ("volume", "volume|vol", "L"),
    ("position", "position|displacement|extension|travel|stroke|elongation|crosshead", "mm"),
    ("force", "", "N"),
    ("acceleration", "", "m/s^2"),
)


def guess_kind(column: FileColumn, unit: str, columns: Sequence[FileColumn]) -> str:
    words = _words(column.title)
    if column.kind or _CODES.fullmatch(words):
        return column.kind or "marker"
    if _DERIVED.search(re.sub(r"\b(m?l|per) min\b", "", words)) or unit in ("s", "ms", "us", "bpm"):
        return "other"
    if re.search(r"\b(p?co 2|capno\w*)\b", words):
        return "co2"
    if _ACCELERATION.search(words) or (unit in ("g", "mg") and re.search(r"\b[xyz]\b", words)):
        return "acceleration"
    if _BREATHING.search(words) and not _OTHER_SENSOR.search(words) and not unit_scale(unit, "L"):
        return "effort"
    if words.endswith("force") and any("respiration rate" in _words(c.title) for c in columns):
        return "effort"  # a Vernier belt
    for kind, names, own_unit in _MEASURED:
        if (not names or re.search(rf"\b({names})\b", words)) and unit_scale(unit, own_unit):
            return kind
    return "other"


def _words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", title)
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))
