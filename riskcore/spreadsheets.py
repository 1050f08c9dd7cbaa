"""Keeping text as text in a CSV file, whichever separator a spreadsheet splits it on."""

import re

_FORMULA = re.compile(r"""(^|[;|\t\r\n])(?=[\s"]*[=+\-@])|^(?=[\t\r])""")
_MARKED = re.compile(r"""(^|[;|\t\r\n])'(?=[\s"]*[=+\-@])""")


def as_text(text: str) -> str:
    """With an apostrophe wherever a cell could begin with a formula."""
    return _FORMULA.sub(lambda found: f"{found[0]}'", text)


def from_text(cell: str) -> str:
    """Without those apostrophes."""
    return _MARKED.sub(lambda found: found[1], cell)
