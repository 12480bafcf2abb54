"""Adding an entry to a corrections file's text, and taking one back, with all else kept as typed.

A YAML library that writes the file again would restyle it, so the parser only says where things
stand, and the text is spliced there.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from respbench.config.document import with_plain_spaces

KEY = "corrections"
_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN = re.compile(r"[-+]?\w[\w .;/+()%-]*(?<! )")


@dataclass
class _Placed:
    """A node of the file. `stop` is just past its last character, before any comment."""

    event: Any
    start: int
    stop: int
    children: "list[_Placed]"

    @property
    def is_flow(self) -> bool:
        return bool(getattr(self.event, "flow_style", False))


def entry_text(entry: Mapping[str, str], *, only_ascii: bool = False) -> str:
    """On one line, as a person would type it."""

    def scalar(text: str) -> str:
        if _PLAIN.fullmatch(text) and text != "null" and (text.isascii() or not only_ascii):
            return text
        dumped = yaml.safe_dump(text, default_style='"', allow_unicode=not only_ascii, width=10**9)
        return dumped.strip()

    return "{" + ", ".join(f"{key}: {scalar(text)}" for key, text in entry.items()) + "}"


class CorrectionsText:
    """The text of a sound file. Each method returns a new text."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._line_starts = [0, *(found.end() for found in _BREAK.finditer(text))]
        self._newline = found[0] if (found := re.search("\r\n|\r|\n", text)) else "\n"
        self._plain = with_plain_spaces(text)
        self._root = self._parse()
        nodes = self._root.children
        place = next((i for i in range(0, len(nodes), 2) if nodes[i].event.value == KEY), None)
        self._key: _Placed | None = None if place is None else nodes[place]
        self._list: _Placed | None = None if place is None else nodes[place + 1]

    def with_entry(self, entry: str) -> str:
        root, key, items = self._root, self._key, self._list
        if key is None or items is None:
            if root.is_flow:
                return self._appended_in_brackets(root, f"{KEY}: [{entry}]")
            indent = " " * self._column(root.children[0].start)
            return self._lines_after(root.stop, indent, f"{KEY}:", f"  - {entry}")
        is_empty = not items.children and "#" not in self._text[items.start : items.stop]
        if is_empty and not root.is_flow:  # `corrections:`, or `corrections: []`
            indent = " " * self._column(key.start)
            rest = CorrectionsText(self._text[: items.start] + self._text[items.stop :])
            return rest._lines_after(key.stop, indent, f"  - {entry}")
        if items.is_flow:
            return self._appended_in_brackets(items, entry)
        if not items.children:
            return f"{self._text[: items.start]} [{entry}]{self._text[items.stop :]}"
        dash = self._marks(yaml.BlockEntryToken, items.start, items.children[0].start + 1)[0]
        return self._lines_after(items.stop, " " * self._column(dash), f"- {entry}")

    def without_entry(self, index: int) -> str:
        """Its words stay in the file as a comment."""
        items, text = self._list, self._text
        if items is None or index >= len(items.children):
            return text
        item = items.children[index]
        before = items.children[index - 1].stop if index else items.start
        if not items.is_flow:
            dash = self._marks(yaml.BlockEntryToken, before, item.start)[-1]
            start, stop = dash - self._column(dash), self._line_end(item.stop)
            return text[:start] + self._commented(text[start:stop]) + text[stop:]
        after = items.children[index + 1].start if items.children[index + 1 :] else items.stop
        rest = text
        for comma in self._marks(yaml.FlowEntryToken, item.stop, after)[:1]:
            rest = rest[:comma] + rest[comma + 1 :]
        rest = self._ended(rest[: item.start] + rest[item.stop :])
        return rest + self._commented(text[item.start : item.stop]) + self._newline

    def _commented(self, lines: str) -> str:
        return "".join(f"# undone: {line}" for line in lines.splitlines(keepends=True))

    def _appended_in_brackets(self, holder: _Placed, new: str) -> str:
        text, close = self._text, holder.stop - 1
        line_start = close - self._column(close)
        if not holder.children:
            return text[:close] + new + text[close:]
        last = holder.children[-1]
        comma = "" if self._marks(yaml.FlowEntryToken, last.stop, close) else ","
        if text[line_start:close].strip():
            place, new = close, f" {new}"
        else:
            indent = " " * max(self._column(holder.children[0].start), self._column(close) + 1)
            place, new = line_start, f"{indent}{new}{self._newline}"
        return text[: last.stop] + comma + text[last.stop : place] + new + text[place:]

    def _lines_after(self, position: int, indent: str, *lines: str) -> str:
        """Comments that are indented under the line above stay with it."""
        place = self._line_end(position)
        while self._plain[place:].startswith(f"{indent} "):
            following = self._line_end(place + 1)
            if not self._plain[place:following].lstrip().startswith("#"):
                break
            place = following
        new = "".join(f"{indent}{line}{self._newline}" for line in lines)
        return self._ended(self._text[:place]) + new + self._text[place:]

    def _ended(self, text: str) -> str:
        return text if _BREAK.fullmatch(text[-1:]) else text + self._newline

    def _line_end(self, position: int) -> int:
        """The first start of a line at or after `position`."""
        return next((start for start in self._line_starts if start >= position), len(self._text))

    def _column(self, position: int) -> int:
        return position - max(start for start in self._line_starts if start <= position)

    def _position(self, mark: Any) -> int:
        if mark.line >= len(self._line_starts):
            return len(self._text)
        return int(self._line_starts[mark.line] + mark.column)

    def _marks(self, kind: type, start: int, stop: int) -> list[int]:
        """Where the dashes or commas stand, apart from any in comments and quotes."""
        tokens = (token for token in yaml.scan(self._plain, _LOADER) if isinstance(token, kind))
        places = (self._position(token.start_mark) for token in tokens)
        return [place for place in places if start <= place < stop]

    def _parse(self) -> _Placed:
        opened = [_Placed(None, 0, 0, [])]
        for event in yaml.parse(self._plain, _LOADER):
            start, stop = self._position(event.start_mark), self._position(event.end_mark)
            if isinstance(event, yaml.NodeEvent):
                opened[-1].children.append(_Placed(event, start, stop, []))
                if isinstance(event, yaml.CollectionStartEvent):
                    opened.append(opened[-1].children[-1])
            elif isinstance(event, yaml.CollectionEndEvent):
                node = opened.pop()
                node.stop = stop if node.is_flow else node.children[-1].stop
        roots = opened[0].children
        return next(root for root in roots if isinstance(root.event, yaml.MappingStartEvent))
