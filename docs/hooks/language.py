"""A MkDocs hook that marks the Japanese pages, so that browsers choose Japanese fonts for them."""

from mkdocs.structure.pages import Page


def on_post_page(output: str, page: Page, **_: object) -> str:
    """Return a page's HTML with its language set from the name of its source file."""
    if page.file.src_uri.endswith(".ja.md"):
        return output.replace('<html lang="en"', '<html lang="ja"', 1)
    return output
