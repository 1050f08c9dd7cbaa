"""What a user may have to say of a file, and what the readers have to say back."""

import codecs
from dataclasses import dataclass, field
from typing import Literal

from riskcore.errors import InputError


@dataclass(frozen=True)
class Dialect:
    """Each setting is used only for a file that leaves it open, so one serves unlike files."""

    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    """What was assumed or passed over in reading."""

    def __post_init__(self) -> None:
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "ignore")
        except LookupError:
            cause = f"{self.encoding!r} is not an encoding, as cp1250 and shift_jis are"
            raise InputError.at("--encoding", cause) from None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
