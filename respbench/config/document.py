"""A YAML file as data that remembers its lines.

Every scalar stays text until a schema says what it is, so `no`, `010` and `1:30` are never turned
into something else, and nothing in the file is evaluated.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from respbench.config.errors import InputError, Problem
from respbench.config.text import read_text

MAX_BYTES = 512 * 1024
MAX_DEPTH = 32
MAX_VALUES = 100_000  # with aliases expanded

Location = tuple[str | int, ...]
_TOO_DEEP = f"this is nested more than {MAX_DEPTH} deep"
_NULLS = ("", "~", "null")


@dataclass
class _Node:
    line: int
    place: str
    value: "str | list[_Node] | dict[str, _Node] | None"

    def data(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.data() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.data() for node in self.value]
        return self.value

    def child(self, key: str | int) -> "_Node | None":
        if isinstance(self.value, dict):
            return self.value.get(str(key))
        if isinstance(self.value, list) and isinstance(key, int) and key < len(self.value):
            return self.value[key]
        return None


@dataclass
class Document:
    """A parsed file, and the problems found in it so far."""

    file: str
    text: str
    _root: _Node
    problems: list[Problem] = field(default_factory=list)
    has_lines: bool = True  # a mapping's text was written by us, so its lines help nobody
    _dropped: set[str] = field(default_factory=set)

    def data(self, location: Location = ()) -> Any:
        """The plain data at `location`, or None if nothing is there."""
        nodes = self._trail(location)
        return nodes[-1].data() if len(nodes) > len(location) else None

    def known_part(self, location: Location) -> Location:
        """As much of `location` as exists in the file."""
        return location[: len(self._trail(location)) - 1]

    def report(self, location: Location, cause: str, remedy: str) -> None:
        node = self._trail(location)[-1]
        self.problems.append(
            Problem(cause, remedy, self.file, node.line if self.has_lines else None, node.place)
        )

    def drop(self, locations: list[Location]) -> None:
        """Set faulty values aside, so that the rest of the file can still be checked."""
        for *_, parent, node in [self._trail(location) for location in locations]:
            self._dropped.add(node.place)
            if isinstance(parent.value, dict):
                parent.value = {k: n for k, n in parent.value.items() if n is not node}
            elif isinstance(parent.value, list):
                parent.value = [n for n in parent.value if n is not node]

    def note_misspelt(self, location: Location) -> None:
        """A key that was probably meant, and so is lost rather than missing."""
        self._dropped.add(_inside(self._trail(location[:-1])[-1].place, location[-1]))

    def lost_any(self, location: Location) -> bool:
        """Whether something at or under `location` was dropped, and so may only seem missing."""
        nodes = self._trail(location)
        place = nodes[-1].place
        for key in location[len(nodes) - 1 :]:
            place = _inside(place, key)
        under = (f"{place}.", f"{place}[") if place else ("",)
        return any(lost == place or lost.startswith(under) for lost in self._dropped)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))

    def _trail(self, location: Location) -> list[_Node]:
        nodes = [self._root]
        for key in location:
            child = nodes[-1].child(key)
            if child is None:
                break
            nodes.append(child)
        return nodes


def load_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_BYTES), str(path))


def mapping_document(data: Mapping[str, Any], name: str) -> Document:
    """A mapping from Python, as the file that would hold it. Its text is what an archive keeps."""

    def plain(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(Problem(_TOO_DEEP, "Flatten it.", name))
        if isinstance(value, Mapping):
            return {str(key): plain(each, depth + 1) for key, each in value.items()}
        if type(value).__module__ == "numpy":
            return plain(value.tolist(), depth + 1)
        if isinstance(value, list | tuple | range):
            return [plain(each, depth + 1) for each in value]
        return value if type(value) in (bool, int, float, type(None)) else str(value)

    text = yaml.safe_dump(plain(data, 0), allow_unicode=True, sort_keys=False)
    document = parse_document(text, name)
    document.has_lines = False
    return document


def with_plain_spaces(text: str) -> str:
    """Text pasted from a page or a word processor is often indented with no-break spaces."""
    return text.replace("\u00a0", " ").replace("\u202f", " ")


def parse_document(text: str, file: str) -> Document:
    # macOS may save é as e and an accent.
    plain = unicodedata.normalize("NFC", with_plain_spaces(text))
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    builder = _Builder(file, yaml.parse(plain, Loader=loader))
    try:
        root = builder.document()
    except yaml.YAMLError as error:
        raise InputError(*builder.problems, _syntax_problem(error, plain, file)) from error
    if not isinstance(root.value, dict):
        cause = "the file is empty" if root.value is None else "this is not a set of keys"
        raise InputError(Problem(cause, "Write lines of the form 'key: value'.", file, root.line))
    return Document(file, text, root, builder.problems)


def _syntax_problem(error: yaml.YAMLError, text: str, file: str) -> Problem:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return Problem("this is not a YAML text file", "Check that it is the right file.", file)
    lines = text.split("\n")
    line = min(mark.line, len(lines) - 1)
    if re.match(r" *\t", lines[line]):
        return Problem("the line is indented with a tab", "Indent with spaces.", file, line + 1)
    if "nesting" in str(
        getattr(error, "problem", "")
    ):  # the parser looked ahead and got there first
        return Problem(_TOO_DEEP, "Flatten it.", file, line + 1)
    opened = getattr(error, "context_mark", None)
    since = f" in what starts on line {opened.line + 1}" if opened and opened.line < line else ""
    return Problem(
        f"this is not valid YAML: {getattr(error, 'problem', error)}{since}",
        "Check the indentation and brackets, and put quotes round text that holds a colon, "
        "a backslash (single quotes) or a leading symbol.",
        file,
        line + 1,
    )


def _inside(place: str, key: str | int) -> str:
    if isinstance(key, int):
        return f"{place}[{key + 1}]"
    return f"{place}.{key}" if place else key


class _Builder:
    """Builds nodes from the parser's events, so that limits apply before anything grows."""

    def __init__(self, file: str, events: Iterator[Any]) -> None:
        self.problems: list[Problem] = []
        self._file = file
        self._events = events
        self._ahead: Any = None
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def document(self) -> _Node:
        root = _Node(1, "", None)
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, "", 0)
                if root.value is not None and node.value is not None:
                    self._refuse(node.line, "a second document starts here", "Remove the '---'.")
                root = root if node.value is None else node
        return root

    def _next(self) -> Any:
        event, self._ahead = self._ahead or next(self._events), None
        return event

    def _node(self, event: Any, place: str, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(line, f"*{event.anchor} is not defined", "Define it above, with &.")
            return self._copy(self._anchors[str(event.anchor)], place, depth, line)
        self._count(line, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            self._refuse(line, f"the tag {event.tag} is not allowed", "Remove it, or quote it.")
        node = _Node(line, place, None)
        if isinstance(event, yaml.ScalarEvent):
            node.value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = []
            while not isinstance(item := self._next(), yaml.SequenceEndEvent):
                node.value.append(self._node(item, _inside(place, len(node.value)), depth + 1))
        else:
            node.value = self._mapping(place, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any) -> str | None:
        text: str = event.value
        if event.style:
            return text
        # Inside brackets YAML splits `12,5 mm` in two. Join it again, to be refused as one value.
        following: Any = self._next()
        self._ahead, start, end = following, following.start_mark, event.end_mark
        if (
            isinstance(following, yaml.ScalarEvent)
            and (start.line, start.column) == (end.line, end.column + 1)
            and re.fullmatch(r"[+-]?\d+", text)
            and re.fullmatch(r"\d+\s*[^\d\s.].*", following.value)
        ):
            text = f"{text},{self._next().value}"
            self._ahead = implied = self._next()
            if isinstance(implied, yaml.ScalarEvent) and not (implied.value or implied.style):
                self._ahead = None
        return None if text in _NULLS else text

    def _mapping(self, place: str, depth: int) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(line, "a key must be plain text", "Check the brackets here.")
            key = event.value.strip()
            node = self._node(
                self._next(), place if key == "<<" else _inside(place, key), depth + 1
            )
            node.line = line
            if key == "<<":
                merged = self._merged(node) | merged
            elif key in own:
                cause = f"'{key}' is given twice, first on line {own[key].line}"
                self.problems.append(Problem(cause, "Remove one.", self._file, line, node.place))
            else:
                own[key] = node
        return merged | own

    def _merged(self, node: _Node) -> dict[str, _Node]:
        merged: dict[str, _Node] = {}
        for source in node.value if isinstance(node.value, list) else [node]:
            if isinstance(source.value, dict):
                merged = source.value | merged
            else:
                self._refuse(node.line, "'<<' can only merge keys", "Point it at a mapping.")
        return merged

    def _copy(self, node: _Node, place: str, depth: int, used_on_line: int) -> _Node:
        self._count(used_on_line, depth)

        def copy(key: str | int, child: _Node) -> _Node:
            return self._copy(child, _inside(place, key), depth + 1, used_on_line)

        if isinstance(node.value, dict):
            return _Node(node.line, place, {k: copy(k, n) for k, n in node.value.items()})
        if isinstance(node.value, list):
            return _Node(node.line, place, [copy(i, n) for i, n in enumerate(node.value)])
        return _Node(node.line, place, node.value)

    def _count(self, line: int, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            self._refuse(line, _TOO_DEEP, "Flatten it.")
        if self._values > MAX_VALUES:
            cause = f"with its aliases expanded, the file holds more than {MAX_VALUES} values"
            self._refuse(line, cause, "Use sweep and repeat instead.")

    def _refuse(self, line: int, cause: str, remedy: str) -> None:
        raise InputError(*self.problems, Problem(cause, remedy, self._file, line))
