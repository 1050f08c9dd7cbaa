"""A report in each of its formats. The same report always gives the same bytes."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from app.report.schemas import BookReport, Report
from app.report.sheets import to_csv
from app.report.workbook import to_xlsx
from riskcore.book.shocks import Shock
from riskcore.dynamics.kinds import price_name
from riskcore.monitor import RiskAnswer

_MOST_MOVES = 3
_MINOR = ("rare_event", "thin_tail", "shortfall_dominated", "by_default")
"""Warnings of a last digit, a far tail or a default. The first page leaves them to later ones."""

Form = Literal["html", "xlsx", "csv", "json"]


class Format(NamedTuple):
    media_type: str
    write: Callable[[Report], bytes]


def to_html(report: Report) -> bytes:
    """One page, which needs no other file and no script."""
    return _page().render(report=report).encode()


FORMATS: dict[str, Format] = {
    "html": Format("text/html", to_html),
    "xlsx": Format("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", to_xlsx),
    "csv": Format("text/csv", to_csv),
    "json": Format("application/json", lambda report: report.model_dump_json(indent=2).encode()),
}


def render(report: Report, form: str) -> bytes:
    return FORMATS[form].write(report)


@cache
def _page() -> Template:
    environment = Environment(
        loader=PackageLoader("app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": _money,
        "about": _about,
        "doubts": _doubts,
        "largest": _largest,
        "largest_of": _largest_of,
        "percent": _percent,
        "decimals": _decimals,
        "moves": _moves,
        "ticks": _ticks,
    }
    return environment.get_template("report.html")


def _decimals(part: BookReport) -> int:
    """Enough for four figures of the book's risk, whatever its money unit."""
    risk = part.sections[0].risk
    size = max(abs(risk.threshold), abs(risk.cvar or 0.0)) or 1.0
    return min(max(3 - math.floor(math.log10(size)), 0), 8)


def _money(amount: float | None, decimals: int, signed: bool = False) -> str:
    if amount is None:
        return "n/a"
    sign = "+" if signed and round(amount, decimals) else ""
    return f"{amount:{sign}z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def _about(risk: RiskAnswer, measure: str, decimals: int) -> str:
    """A measure, without the digits that its sampling and its history leave in doubt."""
    amount: float | None = getattr(risk, measure)
    errors = (getattr(each, measure, 0.0) or 0.0 for each in (risk.std_error, risk.history_error))
    if amount is None or not (error := math.hypot(*errors)):
        return _money(amount, decimals)
    digits = min(-math.floor(math.log10(error / 2)), decimals)
    return _money(round(amount, digits), max(digits, 0))


def _doubts(part: BookReport) -> list[str]:
    """All that bears on whether to trust a book's figures."""
    own = (w for section in part.sections for w in section.risk.warnings if w.code not in _MINOR)
    return list(
        dict.fromkeys(w.message for w in (*(part.close.warnings if part.close else ()), *own))
    )


def _largest(rows: Iterable[Any], key: str, most: int) -> list[Any]:
    """By size, whatever the sign, and leaving out any of 0."""
    ordered = sorted(rows, key=lambda row: -abs(getattr(row, key) or 0.0))
    return [row for row in ordered[:most] if getattr(row, key)]


def _largest_of(amounts: dict[str, float], most: int) -> list[tuple[str, float]]:
    return sorted(amounts.items(), key=lambda each: -abs(each[1]))[:most]


def _percent(share: float) -> str:
    return "<0.01%" if share < 0.00005 else f"{share:.2%}" if share < 0.1 else f"{share:.1%}"


def _ticks(low: float, high: float) -> list[float]:
    """A few round amounts between two others."""
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= (high - low) / 6)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _moves(shock: Shock) -> str:
    """A day of history moves every factor, so it is told by the range of its prices' moves."""
    prices = [move for name, move in shock.relative.items() if name == price_name(name)]
    if len(prices) > _MOST_MOVES:
        return f"{min(prices):+.0%} to {max(prices):+.0%}".replace("-", "\N{MINUS SIGN}")
    moves = [f"{name} {100 * move:+.3g}%" for name, move in shock.relative.items()]
    moves += [f"{name} {move:+.3g}" for name, move in shock.absolute.items()]
    return ", ".join(moves).replace(" -", " \N{MINUS SIGN}")
