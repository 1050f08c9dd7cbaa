"""YAML and JSON documents."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import yaml

from riskcore.errors import InputError, Location

_DEEPEST = 32
_LINES_BACK = 3
_NOT_A_SPACE = re.compile(r"^ *(\t)|(?:^ *|^ *-|:)([\xa0\u2000-\u200b\u202f\u3000])")
_MOST_VALUES = 5_000_000
"""Counting each alias for all that it stands for."""
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = (None, "!", *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "map", "seq")))


class _Builder:
    """Makes values from a parser's events. Every scalar but null stays text, for a schema to
    type, so that `0700`, `ON` and `1e6` each come to mean what their place calls for."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._text = text
        self._source, self._count = source, 0
        self._anchors: dict[str, tuple[Any, int]] = {}
        self.lines: dict[Location, int] | None = None

    def document(self) -> Any:
        try:
            values = [
                self._value(next(self._events), ())
                for event in self._events
                if isinstance(event, yaml.DocumentStartEvent)
            ]
        except yaml.YAMLError as error:
            problem = str(getattr(error, "problem", None) or error).splitlines()[0]
            mark = getattr(error, "problem_mark", None)
            raise self._unseen(mark) or self._fault(mark, problem) from None
        values = [each for each in values if each is not None]
        if len(values) > 1:
            raise self._fault(None, "it holds more than one document")
        return values[0] if values else None

    def _value(self, event: Any, location: Location) -> Any:
        first = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fault(event.start_mark, f"found undefined alias {event.anchor!r}")
            value, size = self._anchors[str(event.anchor)]
            return self._counted(value, size, event)
        if event.tag not in _TAGS:
            raise self._fault(event.start_mark, f"the tag {event.tag!r:.60} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in _NULLS and event.implicit[0] else event.value
        elif len(location) >= _DEEPEST:
            raise self._fault(event.start_mark, f"it is nested too deeply; the limit is {_DEEPEST}")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, self._at(item, location, len(value))))
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - first + 1
        return self._counted(value, 1, event)

    def _mapping(self, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._fault(key.start_mark, "a key must be plain text")
            if key.value in own:
                raise self._fault(key.start_mark, f'found duplicate key "{key.value:.60}"')
            own[key.value] = self._value(next(self._events), self._at(key, location, key.value))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._fault(key.start_mark, "<< can merge only mappings")
            own = other | own
        return own

    def _at(self, event: Any, location: Location, step: str | int) -> Location:
        if self.lines is not None:
            self.lines[*location, step] = event.start_mark.line + 1
        return *location, step

    def _counted(self, value: Any, size: int, event: Any) -> Any:
        self._count += size
        if self._count > _MOST_VALUES:
            cause = f"with its aliases written out, it is over the limit of {_MOST_VALUES:,} values"
            raise self._fault(event.start_mark, cause)
        return value

    def _unseen(self, mark: Any) -> InputError | None:
        """A character that looks like a space, on or just before the line where parsing failed."""
        lines = self._text.splitlines()[: mark.line + 1] if mark else []
        for number, line in list(enumerate(lines, 1))[: -_LINES_BACK - 1 : -1]:
            if found := _NOT_A_SPACE.search(line):
                name = (
                    "a tab"
                    if found[1]
                    else f"a {unicodedata.name(found[2]).lower()} (U+{ord(found[2]):04X})"
                )
                return InputError.at(
                    "",
                    f"is not valid YAML: {name} stands where a plain space must",
                    f"{self._source}:{number}",
                )
        return None

    def _fault(self, mark: Any, problem: str) -> InputError:
        place = f"{self._source}:{mark.line + 1}" if mark else self._source
        return InputError.at("", f"is not valid YAML: {problem}", place)


def load_yaml(text: str, source: str) -> Any:
    """With every scalar but null as text."""
    return _Builder(text, source).document()


def load_json(text: str, source: str, *, numbers_as_text: bool = False) -> Any:
    """JSON in which no object has a key twice."""
    parse = str if numbers_as_text else None
    try:
        return json.loads(text, parse_float=parse, parse_int=parse, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        place = f"{source}:{error.lineno}"
        raise InputError.at("", f"is not valid JSON: {error.msg}", place) from None
    except (RecursionError, ValueError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError.at("", f"is not valid JSON: {cause}", source) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"found duplicate key {key!r}")
    return mapping


def overlay(data: Any, options: Mapping[str, Any]) -> Any:
    """A document with values set by dotted path. What is not a mapping is left to its schema."""
    for path, value in options.items():
        if isinstance(data, dict):
            key, _, rest = path.partition(".")
            inner = data.get(key) if isinstance(data.get(key), dict) else {}
            data = {**data, key: overlay(inner, {rest: value}) if rest else value}
    return data


class Lines:
    """Finds the line on which a part of a document stands."""

    def __init__(self, text: str) -> None:
        builder = _Builder(text, "")
        builder.lines = self._lines = dict[Location, int]()
        with suppress(InputError):  # JSON that is not YAML, as when it is laid out by tabs.
            builder.document()

    def of(self, location: Location) -> int | None:
        """The line of the deepest part of `location` that is there."""
        known = (location[:depth] for depth in range(len(location), 0, -1))
        return next((self._lines[each] for each in known if each in self._lines), None)
