"""An answer, less all that belongs to other desks or to the book as a whole."""

import json
import re
from functools import cached_property
from typing import Any

from app.problems import Refusal
from riskcore.monitor import Monitor
from riskcore.reference.desks import is_within

_TEXTS = ("message", "detail", "problem")
_BY_DESK = ("desks", "desk_limits", "desk_var_limits", "loss_limits")
_BY_SECURITY = ("marks", "stale", "suspect", "defaults")
_OF_THE_BOOK = ("left_out", "restated", "uncovered_fills")
"""The codes of warnings whose words are never shown."""
_WITHHELD = "this concerns the whole book, and a key for one desk is not told more"


class DeskView:
    """The market is no secret, and so neither are the names of the book's factors."""

    def __init__(self, desk: str, monitor: Monitor | None) -> None:
        self._desk, self._monitor = desk, monitor

    def answer(self, written: str) -> str:
        if self._is_others(data := json.loads(written)):
            raise Refusal(404, f"the desk {self._desk} holds nothing")
        return json.dumps(self._shown(data))

    def event(self, written: str) -> str:
        """One of a stream. Another desk's leaves only its id."""
        head, _, data = written.rpartition("data: ")
        if self._is_others(parsed := json.loads(data)):
            return re.sub(r"event: \w+", "event: heartbeat", head) + "data: {}\n\n"
        return f"{head}data: {json.dumps(self._shown(parsed))}\n\n"

    def _is_own(self, desk: str | None) -> bool:
        return bool(desk) and is_within(desk, self._desk)

    def _is_others(self, node: Any) -> bool:
        if not isinstance(node, dict):
            return False
        if _is_reading(node):
            return all(each["desk"] != self._desk for each in node["desks"])
        return ("desk" in node and not self._is_own(node["desk"])) or self._is_others(
            node.get("event")
        )

    def _shown(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self._shown(each) for each in node if not self._is_others(each)]
        if not isinstance(node, dict):
            return node
        return {key: self._field(key, each) for key, each in self._as_the_whole(node).items()}

    def _as_the_whole(self, node: dict[str, Any]) -> dict[str, Any]:
        """With the desk's own figures in place of the book's."""
        desk = self._desk
        if _is_reading(node):
            (own,) = (each for each in node["desks"] if each["desk"] == desk)
            return node | {"risk": own, "desks": [e for e in node["desks"] if e is not own]}
        if "desk_limits" in node and "limit" in node:
            node = node | {"limit": node["desk_limits"].get(desk, {})}
        if "desk_var_limits" in node and self._monitor:
            portfolio = self._monitor.profile.portfolios.get(desk)
            own = {"value": portfolio.value if portfolio else 0.0, "left_out": []}
            node = node | own | {"var_limit": node["desk_var_limits"].get(desk)}
        if "changes" in node and "margin" in node:
            node = node | {"margin": None}
        if node.get("code") in _OF_THE_BOOK:
            return node | {"message": _WITHHELD}
        return node

    def _field(self, key: str, value: Any) -> Any:
        if key in _TEXTS and isinstance(value, str):
            return self._text(value)
        if key in (*_BY_DESK, *_BY_SECURITY) and isinstance(value, dict | list):
            others = (each for each in value if isinstance(each, str))
            gone = {
                e for e in others if (not self._is_own(e) if key in _BY_DESK else e in self._hidden)
            }
            if isinstance(value, dict):
                return {name: each for name, each in value.items() if name not in gone}
            value = [each for each in value if not (isinstance(each, str) and each in gone)]
        return None if self._is_others(value) else self._shown(value)

    def _text(self, text: str) -> str:
        """Up to the clause that first names what it may not see."""
        named = (
            re.search(rf"(?<![\w/]){re.escape(e)}(?![\w/])", text)
            for e in self._hidden
            if e in text
        )
        if (first := min((each.start() for each in named if each), default=None)) is None:
            return text
        clauses = re.match(r"(.*)[;:]", text[:first], re.DOTALL)
        return clauses[1] if clauses else _WITHHELD

    @cached_property
    def _hidden(self) -> set[str]:
        """The names of other desks, and of what only they hold or have traded."""
        if (monitor := self._monitor) is None:
            return set()
        held = [(each.id, each.desk) for each in monitor.profile.holdings]
        held += ((each.label, each.desk) for each in monitor.record.fills)
        held += ((each, each) for each in monitor.profile.desks)
        own = {name.partition("~")[0] for name, desk in held if self._is_own(desk)}
        names = {each for name, _ in held for each in (name, name.partition("~")[0])}
        names |= set(monitor.limits.terms.left_out)
        return (
            names
            - own
            - {name for name, desk in held if self._is_own(desk)}
            - set(monitor.profile.names)
        )


def _is_reading(node: dict[str, Any]) -> bool:
    return "desks" in node and isinstance(node.get("risk"), dict)
