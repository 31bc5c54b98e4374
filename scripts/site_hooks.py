"""What MkDocs must do to pages that are written to read well as plain Markdown."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Drop the tag by which the tests know that a code block needs Firedrake."""
    return re.sub(r"^(```\w+) firedrake$", r"\1", markdown, flags=re.MULTILINE)


def on_page_content(page_html: str, **_: Any) -> str:
    """Turn the formulas into MathML, which a browser shows without any script.

    Also drop the backslash that a table needs before a bar in its code.
    """

    def as_mathml(formula: re.Match[str]) -> str:
        return convert(
            html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline"
        )

    return _FORMULA.sub(as_mathml, page_html).replace("\\|", "|")
