"""What all user-written documents share: field types, and validation errors in plain words."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
)

from riskcore.errors import Fault, InputError, choices

LARGEST = 1e30
"""No amount is this large in any currency, and powers of it still fit in a float."""
Written = dict[str, Any]
"""A factor or a position as a book writes it."""


class Terms(BaseModel):
    """An immutable document that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )

    def document(self) -> dict[str, Any]:
        """As JSON that reads back the same, with its defaults spelled out."""
        return self.model_dump(mode="json", exclude_none=True)

    def written(self) -> dict[str, Any]:
        """As JSON with only the keys that were given."""
        return self.model_dump(mode="json", exclude_unset=True)


class Answer(BaseModel):
    """No answer can hold NaN or infinity. Unknown fields, from a later release, are passed over."""

    model_config = ConfigDict(
        frozen=True, defer_build=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _percentage(value: Any) -> Any:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        with suppress(ValueError):
            return float(f"{float(value.rstrip()[:-1]) / 100:.15g}")
    return value


def _whole(value: Any) -> Any:
    """So that 1e4 is a count."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) and "e" in value.lower() else value
    return value


def _as_written(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return repr(value) if type(value) in (int, float) else value


def _iso_date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"must be a date such as 2019-12-31, not {value!r:.40}") from None


def _printable(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError("must be printable text with no space at either end")
    return text


def _book_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", name):
        raise ValueError(
            "goes in URLs, so it must be up to 64 letters, digits, '.', '_' or '-', "
            f"starting with a letter or digit, not {name!r:.70}"
        )
    return name


def _confidence(level: float) -> float:
    if 0.5 <= level < 1:
        return level
    meant = 1 - level if 0 < level < 0.5 else level / 100
    hint = f"; did you mean {meant:.10g}?" if 0.5 <= meant < 1 else ""
    raise ValueError(
        f"must be a confidence from 0.5 up to but not including 1, not {level:g}{hint}"
    )


def _volatility(vol: float) -> float:
    if vol > 10:
        raise ValueError(f"is a fraction a year, at most 10; for {vol:g}% write {vol / 100:g}")
    return vol


def _rate(rate: float) -> float:
    if abs(rate) > 1:
        raise ValueError(f"is a fraction a year, from -1 to 1; for {rate:g}% write {rate / 100:g}")
    return rate


_numeric = BeforeValidator(_not_boolean)
PERCENT = BeforeValidator(_percentage)
"""Lets a fraction be written as 5%. An amount of money cannot be."""
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), _numeric]
Positive = Annotated[float, Field(gt=0, le=LARGEST), _numeric]
Count = Annotated[int, Field(ge=1, lt=2**31), _numeric, BeforeValidator(_whole)]
Probability = Annotated[float, Field(gt=0, lt=1), _numeric, PERCENT]
Proportion = Annotated[Positive, Field(le=1), PERCENT]
Confidence = Annotated[float, _numeric, PERCENT, AfterValidator(_confidence)]
Volatility = Annotated[Positive, PERCENT, AfterValidator(_volatility)]
Fraction = Annotated[Number, PERCENT]
Rate = Annotated[Fraction, AfterValidator(_rate)]
Day = Annotated[date, BeforeValidator(_iso_date)]
When = Annotated[str, BeforeValidator(_as_written)]
"""A time as it was written: years, a date or trading days. A clock gives it meaning."""
Name = Annotated[
    str,
    Field(min_length=1, max_length=200),
    BeforeValidator(_as_written),
    AfterValidator(_printable),
]
BookName = Annotated[Name, AfterValidator(_book_name)]

Document = TypeVar("Document", bound=BaseModel)

FORMS = ("<name>", "<terms>", "<episode>")
"""Tags for the forms that a field may take. No fault's place shows them."""


def name_or(terms: type[Terms]) -> Any:
    """The type of a field that takes a name, or else terms written out."""
    forms = Annotated[Name, Tag(FORMS[0])] | Annotated[terms, Tag(FORMS[1])]  # type: ignore[valid-type]
    return Annotated[forms, Discriminator(lambda value: FORMS[isinstance(value, dict | terms)])]


_MOST_EXPLAINED = 1000
_WORDING = {
    "missing": "is required",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "finite_number": "must be a finite number",
    "string_type": "must be text",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "dict_type": "must be a mapping of keys to values",
    "model_type": "must be a mapping of keys to values",
    "model_attributes_type": "must be a mapping of keys to values",
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
}


def validate(schema: type[Document], data: Any) -> Document:
    """Check data against a schema, raising an `InputError` with its faults."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error.errors(include_url=False), schema)) from None


def explain(errors: Sequence[Mapping[str, Any]], schema: type[BaseModel] | None) -> list[Fault]:
    """Pydantic's errors as faults. The schema, if known, supplies hints for unknown keys."""
    faults = [
        Fault(tuple(step for step in error["loc"] if step not in FORMS), _message(error, schema))
        for error in errors[:_MOST_EXPLAINED]
    ]
    rest = len(errors) - len(faults)
    return [Fault((), f"has {len(errors):,} faults; the first follow"), *faults] if rest else faults


def _message(error: Mapping[str, Any], schema: type[BaseModel] | None) -> str:
    kind = error["type"]
    given = error.get("input")
    context = error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        if schema is None or len(error["loc"]) > 1:
            return "unknown key"
        keys = [field.alias or name for name, field in schema.model_fields.items()]
        return f"unknown key; {choices(str(error['loc'][0]), keys)}"
    if kind not in _WORDING:
        return str(error["msg"][0].lower() + error["msg"][1:])
    shown = f", not {given!r:.40}" if isinstance(given, str | int | float) else ""
    return _WORDING[kind].format(**context) + shown


def short(value: float, digits: int) -> float:
    """To so many significant figures, for a book that is read by people."""
    return float(f"{value:.{digits}g}")
