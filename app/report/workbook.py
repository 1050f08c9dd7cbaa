"""A report as a workbook, for people to read. The CSV has the same figures under fixed names."""

import io
from collections.abc import Iterator
from typing import Any

from app.report.schemas import BookReport, Report, Section
from app.report.sheets import COLUMNS, MEASURES, SheetRow, gain, risk_rows

_TITLES = {
    "report_outcome": "Outcome",
    "pnl": "P&L",
    "limit_loss": "Loss limit",
    "limit_probability": "Chance allowed",
    "utilisation": "Chance of breach ÷ chance allowed",
    "level": "Confidence",
    "exceedance_probability": "Chance of breach",
    "var": "VaR",
    "cvar": "CVaR",
    "shortfall": "Shortfall risk",
    "expected_loss": "Expected P&L",
    "diversification_var": "Diversification in VaR",
    "diversification_cvar": "Diversification in CVaR",
    "ahead": "Span",
    "var_ahead": "VaR over the span",
    "cvar_ahead": "CVaR over the span",
    "limit_var": "VaR limit",
    "var_change_total": "Change in the span's VaR",
    "pnl_week": "P&L this week",
    "pnl_month": "P&L this month",
    "pnl_year": "P&L this year",
    "pnl_rest": "P&L unexplained",
    "loss": "P&L at once",
    "dv01": "DV01",
    "id": "Position",
    "level_at_close": "Close",
    "secondary": "P&L for a rise of 1 in a curve or basis, or of 1% in any other",
    "move": "Usual jump",
}
_PREFIXES = {"change_in_": "Change in ", "pnl_": "P&L from ", "var_change_": "VaR change from "}
_TO_THE_HORIZON = ("var", "cvar", "shortfall", "expected_loss")
_FORMATS = {"report": "0", "version": "0", "quantity": "General", "level_at_close": "General"}
_FORMATS |= {"mark": "#,##0.00##", "utilisation": "0.00", "level": "0.0%", "move": "0.0%"}
_MONEY = "#,##0.00;[Red]-#,##0.00"


def to_xlsx(report: Report) -> bytes:
    from xlsxwriter import Workbook

    data = io.BytesIO()
    plain = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(data, plain) as workbook:
        workbook.set_properties(
            {"title": f"Risk report {report.id}", "created": report.created_at.replace(tzinfo=None)}
        )
        for title, rows in _sheets(report):
            if rows:
                _write(workbook, title, list(COLUMNS if title == "Risk" else rows[0]), rows)
    return data.getvalue()


def _sheets(report: Report) -> Iterator[tuple[str, list[SheetRow]]]:
    books = report.books
    parts = [(part, section) for part in books for section in part.sections]
    yield "Risk", list(risk_rows(report))
    yield "Positions", [{"book": p.book, **dict(row)} for p in books for row in p.positions]
    measures = {"level", *MEASURES[1:]}
    ahead = [
        {**_key(p, s), "ahead": span, **risk.model_dump(include=measures)}
        for p, s in parts
        for span, risk in zip(p.spans, s.ahead, strict=True)
    ]
    yield "Ahead", ahead
    contributors = [
        {**_key(p, s), "position": c.name or f"{c.rest} others", "var": c.var, "cvar": c.cvar}
        for p, s in parts
        for c in s.contributors
    ]
    yield "Contributors", contributors
    stresses = [
        {**_key(p, s), "shock": line.shock.name, **line.model_dump(exclude={"shock", "warnings"})}
        | {"notes": "; ".join(warning.message for warning in line.warnings)}
        for p, s in parts
        for line in s.stresses
    ]
    yield "Stress", stresses
    secondary = [
        {**_key(p, s), "factor": name, "secondary": amount}
        for p, s in parts
        for name, amount in (s.exposure.secondary if s.exposure else {}).items()
    ]
    yield "Secondary factors", secondary
    earnings = (({"book": p.book}, row) for p in books for row in p.earnings)
    yield "Earnings", [book | row.model_dump(mode="json") for book, row in earnings]
    states = (({"book": p.book, "rule": row.id}, row) for p in books for row in p.rules)
    yield (
        "Rules",
        [
            own | row.model_dump(mode="json", exclude={"id", "causes", "utilisation"})
            for own, row in states
        ],
    )
    figures = {"account", "requirement", "equity", "excess", "call_probability"}
    yield (
        "Margin",
        [{"book": p.book, **p.margin.model_dump(include=figures)} for p in books if p.margin],
    )
    closes = [
        {"book": part.book, "source": part.close.source, "factor": name, "level_at_close": value}
        for part in books
        if part.close
        for name, value in part.close.factors.items()
    ]
    yield "Closes", closes


def _key(part: BookReport, section: Section) -> SheetRow:
    return {"book": part.book, "desk": section.risk.desk}


def _title(column: str) -> str:
    for prefix, words in _PREFIXES.items():
        if column not in _TITLES and column.startswith(prefix):
            rest = _title(column.removeprefix(prefix))
            return words + (
                rest if rest[:3] in ("P&L", "VaR", "CVa") else rest[0].lower() + rest[1:]
            )
    return _TITLES.get(column) or column.replace("_", " ").capitalize()


def _write(workbook: Any, name: str, columns: list[str], rows: list[SheetRow]) -> None:
    sheet = workbook.add_worksheet(name)
    alarm = workbook.add_format({"bold": True, "font_color": "#b3261e"})
    heading = workbook.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
    sheet.set_row(0, 32)
    for place, column in enumerate(columns):
        cells, title = [row.get(column) for row in rows], _title(column)
        if column.endswith("expected_loss") or column == "loss":
            cells = list(map(gain, cells))
        if name != "Ahead" and column in _TO_THE_HORIZON:
            title += " to the horizon"
        form = _FORMATS.get(column, "0.00%" if column.endswith("probability") else _MONEY)
        numbers = workbook.add_format({"num_format": form})
        widest = max(len(f"{c:,.2f}" if isinstance(c, float) else str(c or "")) for c in cells)
        sheet.set_column(place, place, min(max(widest, len(title) * 0.6, 8) + 4, 80))
        sheet.write_string(0, place, title, heading)
        for line, cell in enumerate(cells, start=1):
            if isinstance(cell, str):
                is_bad = cell in ("dangerous", "incomplete")
                sheet.write_string(line, place, cell, alarm if is_bad else None)
            elif cell is not None:
                sheet.write(line, place, cell, numbers)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)
