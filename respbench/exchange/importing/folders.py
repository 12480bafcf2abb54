"""One recipe over many recordings, whose names give the subject and the phase."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

FIELD = re.compile(r"\{(\w+)\}")
_WILD = re.compile(r"(\{\w+\}|\*)")


def matches(folder: Path, pattern: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """The files that fit, each with what its name has for the pattern's `{fields}`.

    A pattern with no field and no `*` stands for every file with the same ending.
    """
    pattern = pattern.replace("\\", "/")
    if not _WILD.search(pattern):
        pattern = "*" + Path(pattern).suffix
    expression, seen = "", set()
    for part in _WILD.split(pattern):
        if not (field := FIELD.fullmatch(part)):
            expression += "[^/]*" if part == "*" else re.escape(part)
        else:
            name = f"_{field[1]}"  # a group's name cannot start with a digit
            expression += f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)"
            seen.add(name)
    for path in sorted(folder.glob("/".join("*" * (pattern.count("/") + 1)))):
        match = re.fullmatch(expression, path.relative_to(folder).as_posix(), re.I)
        if match and path.is_file() and not path.name.startswith((".", "~$")):
            yield path, {name[1:]: text for name, text in match.groupdict().items()}


def filled_in(text: str, fields: Mapping[str, str]) -> str:
    return FIELD.sub(lambda field: fields.get(field[1], field[0]), text)
