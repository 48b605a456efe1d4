"""Typeset the formulas while the site is built, so that a browser needs no script for them.

A block marked ``math`` holds LaTeX, as on GitHub, and becomes MathML. In running text,
formulas are plain Unicode, and only their powers and indices, as in k^(−γ) and R_s, are set here.
"""

import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.formulas")

BLOCK = re.compile(r"^```math\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NO_TEXT = re.compile(r"(<pre.*?</pre>|<code.*?</code>|<math.*?</math>|<[^>]*>)", re.DOTALL)
POWER = re.compile(r"\^(?:\(((?:[^()]|\([^()]*\))*)\)|([−-]?\w+(?:\.\d+)?))")
INDEX = re.compile(r'(?<!")\b([^\W\d_]|knn)_([a-z]|max)\b')  # A name in quotes is no formula.


def typeset(block: re.Match[str]) -> str:
    # GitHub needs `gathered` and `\\` to keep the lines apart; here each line is set alone.
    lines = re.sub(r"\\(begin|end)\{gathered\}", "", block[1]).split("\\\\")
    mathml = "".join(convert(" ".join(line.split()), display="block") for line in lines)
    if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
        log.warning("A formula has the unknown command %s", unknown[0])
    return f'<div class="formula">{mathml}</div>'


def on_page_markdown(markdown: str, **_: object) -> str:
    return BLOCK.sub(typeset, markdown)


def on_page_content(html: str, **_: object) -> str:
    pieces = NO_TEXT.split(html)
    for i in range(0, len(pieces), 2):
        raised = POWER.sub(lambda power: f"<sup>{power[1] or power[2]}</sup>", pieces[i])
        pieces[i] = INDEX.sub(r"\1<sub>\2</sub>", raised)
    return "".join(pieces)
