"""YAML and JSON documents."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from riskcore.errors import InputError, Location


class _KeepText(SafeConstructor):
    """Leaves scalars as written for the schema to type, so `0700` and `TRUE` stay tickers."""


for _kind in ("int", "float", "bool", "timestamp"):
    _KeepText.add_constructor(f"tag:yaml.org,2002:{_kind}", SafeConstructor.construct_scalar)


def _yaml() -> YAML:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _KeepText
    return yaml


def load_yaml(text: str, source: str) -> Any:
    """YAML 1.2, with every scalar but null as text."""
    try:
        return _yaml().load(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = str(getattr(error, "problem", None) or error).splitlines()[0]
        if isinstance(error, DuplicateKeyError):
            problem = problem.split(" with value")[0]
        place = f"{source}:{mark.line + 1}" if mark else source
        raise InputError.at("", f"is not valid YAML: {problem}", place) from None
    except (RecursionError, TypeError, ValueError, AssertionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError.at("", f"is not valid YAML: {cause}", source) from None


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
        try:
            self._root: Node | None = _yaml().compose(text)
        except (
            YAMLError,
            RecursionError,
        ):  # JSON that is not YAML, as when it is laid out by tabs.
            self._root = None

    def of(self, location: Location) -> int | None:
        """The line of the deepest part of `location` that is there."""
        node, line = self._root, None
        for step in location:
            if isinstance(node, MappingNode):
                entries = {str(key.value): (key, value) for key, value in node.value}
                if step not in entries:
                    break
                start, node = entries[str(step)]
            elif (
                isinstance(node, SequenceNode) and isinstance(step, int) and step < len(node.value)
            ):
                start = node = node.value[step]
            else:
                break
            line = start.start_mark.line + 1
        return line
