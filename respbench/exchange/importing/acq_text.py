"""AcqKnowledge's text export, whose header gives the rate, then a name and a unit a line each."""

import re
from dataclasses import replace

from respbench.exchange.importing.lines import Lines
from respbench.exchange.importing.model import ReadOptions
from respbench.exchange.importing.timing import rate_of

_HEADER = re.compile(
    r"(.*\n){0,3}?(?P<ms>\d+([.,]\d+)?) msec/sample\W*?\n(?P<count>\d+) channels?[^\w\n]*\n"
)


def as_plain_table(lines: Lines, options: ReadOptions) -> ReadOptions:
    """If such a header is next, put an ordinary one in its place, and give its rate."""
    match = _HEADER.match("\n".join(lines.peek(6)))
    if match is None:
        return options
    count = int(match["count"])
    lines.take(match[0].count("\n"))
    facts = [text.strip() for text in lines.take(2 * count)]
    titles = [f"{name} [{unit}]" for name, unit in zip(facts[::2], facts[1::2], strict=False)]
    labels = "".join(lines.peek())
    delimiter = next((mark for mark in "\t;," if mark in labels), "\t")
    if re.search(r"CH\d", labels):
        lines.take()
        titles = ["Time"] * (not labels.lstrip().startswith("CH")) + titles
        # The row that follows holds each channel's number of samples, and is not one of them.
        if re.fullmatch(rf"\W*(\d+( samples)?([\t;,]|$)){{{count}}}\s*", "".join(lines.peek())):
            lines.take()
    lines.put_back(delimiter.join('"' + title.replace('"', "'") + '"' for title in titles))
    rate_hz = rate_of(float(match["ms"].replace(",", ".")) / 1000)
    return options if options.time or options.rate_hz else replace(options, rate_hz=rate_hz)
