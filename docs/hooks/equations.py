"""A MkDocs hook that converts LaTeX to MathML, which browsers typeset without a script or a network."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

# This is how pymdownx.arithmatex marks up an equation: a span within a line, or a div on its own.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# MathML puts no space between a function's name and a bare argument, as in "log F".
FUNCTION = re.compile(r"(<mi>(?:log|ln|exp)</mi>)(?!<mo[^>]*>&#x00028;)")


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Return a page's HTML with its equations as MathML. An unknown LaTeX command fails a strict build."""

    def typeset(equation: re.Match[str]) -> str:
        tag, latex = equation[1], html.unescape(equation[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:
            log.warning("%s has an equation that cannot be typeset: %s", page.file.src_uri, latex)
        mathml = FUNCTION.sub(r'\1<mspace width="0.17em"></mspace>', mathml)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)
