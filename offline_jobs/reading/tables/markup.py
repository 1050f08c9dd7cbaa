"""An XML file's elements. No document type is allowed, so no entity is expanded or fetched."""

import io
from collections.abc import Iterator
from xml.parsers import expat

from offline_jobs.reading.text import MIB
from riskcore.errors import InputError

Element = tuple[int, str, dict[str, str]]
"""Its line, its tag and its attributes."""
_DEEPEST = 64


def elements(text: io.TextIOWrapper, source: str) -> Iterator[Element]:
    parser, found, depth = expat.ParserCreate("utf-8"), list[Element](), 0

    def refuse(cause: str) -> InputError:
        return InputError.at("", cause, f"{source}:{parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _DEEPEST:
            raise refuse(f"is nested too deeply; the limit is {_DEEPEST}")
        found.append((parser.CurrentLineNumber, tag, attributes))

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def document_type(*_: object) -> None:
        raise refuse("has a DOCTYPE, which no export needs; it may be a web page that was saved")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = document_type
    text.seek(0)
    block = text.read(MIB).lstrip()
    while True:
        try:
            parser.Parse(block.encode(), not block)
        except expat.ExpatError as error:
            raise refuse(f"is not valid XML: {expat.ErrorString(error.code)}") from None
        yield from found
        found.clear()
        if not block:
            return
        block = text.read(MIB)
