"""The manual's links lead somewhere, and it names all that is shipped."""

import re
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest

from tests.contract import surface
from tests.support.manual import PAGES, ROOT, code_words, tokens


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = (b.content for a, b in pairwise(tokens(page)) if a.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """Each relative link, as its file's path from the root and its anchor."""
    for token in tokens(page):
        url = urlsplit(token.attrGet("href") or token.attrGet("src") or "//none")
        if not (url.scheme or url.netloc):
            path = (ROOT / page).parent / unquote(url.path) if url.path else ROOT / page
            yield path.resolve().relative_to(ROOT.resolve()).as_posix(), url.fragment


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    dead = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not (ROOT / file).exists() or (anchor and anchor not in anchors(file))
    ]
    assert not dead


def test_every_page_is_linked_from_another():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert not set(PAGES) - linked - {"README.md"}


def test_every_shipped_protocol_and_rig_is_mentioned():
    lines = (line.split() for line in surface.name())
    assert not {name for kind, *_, name in lines if kind in ("protocol", "rig")} - code_words(
        *PAGES
    )
