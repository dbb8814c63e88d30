"""The manual's pages as steps that a test can follow. docs/adding-a-model.md gives the conventions."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted(page.relative_to(ROOT).as_posix() for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.M | re.S)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [code for kind, _, code in FENCE.findall(text(page)) if kind == language]


def split_commands(code):
    """The words of each command in a block of shell."""
    lines = re.split(r"\n| && ", code.replace("\\\n", " "))
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def commands(page):
    return [words for code in blocks(page, "sh") for words in split_commands(code)]


def comments(page, opening):
    """The remaining words of each HTML comment that begins with `opening`."""
    return [words.split() for words in re.findall(rf"^<!-- {opening} (.+?) -->", text(page), re.M)]


def apply_diff(path, diff):
    """Make the edits of a `diff` block. Each has the lines to find, marked - or blank, and those to add."""
    content = path.read_text(encoding="utf-8")
    for change in diff.strip("\n").split("\n\n"):
        lines = change.splitlines()
        old, new = ("\n".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        assert content.count(old) == 1, old
        content = content.replace(old, new)
    path.write_text(content, encoding="utf-8")
