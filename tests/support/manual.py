"""The pages of the manual, parsed."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")),
]


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    place: str

    @property
    def file(self):
        """The path that its first line names, as in `# lab/rig.yaml`."""
        named = re.match(r"# (\S+\.(?:yaml|py))\n", self.text)
        return Path(named[1]) if named else None


@cache
def tokens(page):
    top = MarkdownIt().enable("table").parse((ROOT / page).read_text(encoding="utf-8"))
    return [token for parent in top for token in (parent, *(parent.children or ()))]


def blocks(page):
    return [
        Block(token.info, token.content, f"{page}, line {token.map[0] + 1}")
        for token in tokens(page)
        if token.type in ("fence", "code_block")
    ]


def code_words(*pages):
    """Every name that these pages set as code, inline or in a block."""
    code = (t.content for p in pages for t in tokens(p) if t.type in ("code_inline", "fence"))
    text = "\n".join(code)
    return {*re.findall(r"\w+", text), *re.findall(r"[\w-]+", text)}
