"""Python source as coloured HTML, by Pygments.

The rules are our own and few. Pygments' `PythonLexer` tries dozens at every name and comma, and
takes seven times as long over the suite's notebooks.
"""

import builtins
import keyword
from typing import ClassVar

from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexer import RegexLexer, words
from pygments.token import Comment, Keyword, Name, Number, String, Text

_FORMATTER = HtmlFormatter(style="default")
STYLE = _FORMATTER.get_style_defs(".highlight")

BUILTINS = [name for name in dir(builtins) if not name.startswith("_")]
PREFIX = r"[rRbBfFuU]{0,2}"  # before a string's quotes


class _Python(RegexLexer):
    tokens: ClassVar = {
        "root": [
            (r"[^\w#'\"]+", Text),
            (r"#.*", Comment),
            # A string that is never closed runs to the end of its cell, or of its line.
            (PREFIX + r"(?P<quotes>'''|\"\"\")(?:\\?[\s\S])*?(?:(?P=quotes)|\Z)", String),
            (PREFIX + r"'(?:\\[\s\S]|[^'\n])*'?", String),
            (PREFIX + r'"(?:\\[\s\S]|[^"\n])*"?', String),
            (r"\d(?:[eE][+-]|[\w.])*", Number),
            (words(keyword.kwlist, suffix=r"\b"), Keyword),
            (r"(?<=\bdef )\w+", Name.Function),
            (words(BUILTINS, prefix=r"(?<!\.)", suffix=r"\b"), Name.Builtin),
            (r"\w+", Text),
        ]
    }


def coloured(source: str) -> Markup:
    return Markup(highlight(source, _Python(), _FORMATTER))
