"""Lets mkdocs build pages that are written to be read in the repository."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ENTRY = re.compile(r"^(?:## (.+)|- \[(.+)\]\((\S+\.md)\))$", re.MULTILINE)
OUTSIDE = re.compile(r"(?<=\]\()\.\./([^)\s#]+)[^)\s]*")  # a link to another file of the repository


def on_config(config):
    """The headings and lists of index.md are the navigation."""
    config.nav, pages = [{"Contents": "index.md"}], None
    for section, title, page in ENTRY.findall((DOCS / "index.md").read_text(encoding="utf-8")):
        if section:
            config.nav.append({section: (pages := [])})
        else:
            pages.append({title: page})


def copy_of(path):
    return posixpath.join("files", f"{path}.txt")


def on_files(files, config):
    """Add a plain copy of each file outside docs/ that a page links to."""
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in sorted(linked):
        files.append(File.generated(config, copy_of(path), abs_src_path=str(DOCS.parent / path)))


def on_page_markdown(markdown, **_):
    # Marks for the tests, as in "```python no-run", would break the block.
    markdown = re.sub(r"^(```\w+) .*", r"\1", markdown, flags=re.MULTILINE)
    # In a table, the repository's Markdown needs "\|" even in code, and this one would print the backslash.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace("\\|", "|"), markdown)
    return OUTSIDE.sub(lambda link: copy_of(link[1]), markdown)
