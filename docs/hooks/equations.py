"""A MkDocs hook that converts LaTeX to MathML, which browsers typeset without a script or a network."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

# This is how pymdownx.arithmatex marks up an equation: a span within a line, or a div on its own.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# MathML does not space a function's name from the symbols beside it, as in "b log F".
FUNCTION = r"(?<!<msu[bp]>)<mi>(?:log|ln|exp|min|max)</mi>"
MISSING_SPACE = re.compile(rf"({FUNCTION})(?!<mo[^>]*>&#x00028;)|(</mi>|</msub>|</mn>)(?={FUNCTION})")


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Return a page's HTML with its equations as MathML. An unknown LaTeX command fails a strict build."""

    def typeset(equation: re.Match[str]) -> str:
        tag, latex = equation[1], html.unescape(equation[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:
            log.warning("%s has an equation that cannot be typeset: %s", page.file.src_uri, latex)
        mathml = MISSING_SPACE.sub(r'\g<0><mspace width="0.17em"></mspace>', mathml)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)
