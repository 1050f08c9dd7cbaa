"""A report as tables, for XLSX and CSV. No text in them is ever taken for a formula."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from app.report.schemas import BookReport, Report, Section, VarChange
from riskcore.monitor.exposures import Explained, PeriodPnl
from riskcore.spreadsheets import as_text

SheetRow = dict[str, Any]
_MEASURES = ("exceedance_probability", "var", "cvar", "shortfall", "expected_loss")
_COLUMNS = (
    *(
        "report",
        "report_outcome",
        "date",
        "book",
        "desk",
        "currency",
        "version",
        "method",
        "status",
        "band",
    ),
    *("pnl", "limit_loss", "limit_probability", "utilisation", "level", *_MEASURES),
    *(f"change_in_{name}" for name in ("pnl", *_MEASURES)),
    *("diversification_var", "diversification_cvar", "passed_validation", "notes"),
    *("ahead", "var_ahead", "cvar_ahead", "limit_var", "breaches"),
    *(f"pnl_{name}" for name in (*Explained.model_fields, *PeriodPnl.model_fields)),
    *("delta", "gamma", "vega", "theta"),
    *(f"var_change_{name}" for name in VarChange.model_fields),
)
_SHARES = ("probability", "utilisation", "level")


def to_csv(report: Report) -> bytes:
    """A row for each book and desk. The mark at the start tells a spreadsheet that it is UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for row in _risks(report):
        writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue().encode("utf-8-sig")


def to_xlsx(report: Report) -> bytes:
    """Those rows, and sheets of the risk ahead, contributors, stresses and closes."""
    from xlsxwriter import Workbook

    parts = [(part, section) for part in report.books for section in part.sections]
    sheets = {
        "Risk": list(_risks(report)),
        "Ahead": [
            {**_key(p, s), "ahead": span, **risk.model_dump(include={"level", *_MEASURES[1:]})}
            for p, s in parts
            for span, risk in zip(p.spans, s.ahead, strict=True)
        ],
        "Contributors": [
            {**_key(p, s), "position": c.name or f"{c.rest} others", "var": c.var, "cvar": c.cvar}
            for p, s in parts
            for c in s.contributors
        ],
        "Stress": [
            {
                **_key(p, s),
                "shock": line.shock.name,
                **line.model_dump(exclude={"shock", "warnings"}),
            }
            | {"notes": "; ".join(warning.message for warning in line.warnings)}
            for p, s in parts
            for line in s.stresses
        ],
        "Closes": [
            {"book": part.book, "source": part.close.source, "factor": name, "value": value}
            for part in report.books
            if part.close
            for name, value in part.close.factors.items()
        ],
    }
    data = io.BytesIO()
    plain = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(data, plain) as workbook:
        workbook.set_properties(
            {"title": f"Risk report {report.id}", "created": report.created_at.replace(tzinfo=None)}
        )
        for title, rows in sheets.items():
            if rows:
                _write(workbook, title, list(_COLUMNS if title == "Risk" else rows[0]), rows)
    return data.getvalue()


def _write(workbook: Any, title: str, columns: list[str], rows: list[SheetRow]) -> None:
    sheet, alarm = (
        workbook.add_worksheet(title),
        workbook.add_format({"bold": True, "font_color": "#b3261e"}),
    )
    sheet.write_row(0, 0, columns, workbook.add_format({"bold": True, "bottom": 1}))
    for place, column in enumerate(columns):
        cells = [row.get(column) for row in rows]
        form = (
            "0.00%" if column.endswith(_SHARES) else "General" if column == "value" else "#,##0.00"
        )
        numbers = (
            workbook.add_format({"num_format": form})
            if any(isinstance(c, float) for c in cells)
            else None
        )
        widest = max((len(c) for c in cells if isinstance(c, str)), default=12)
        sheet.set_column(place, place, min(max(widest, len(column)) + 3, 80), numbers)
        for line, cell in enumerate(cells, start=1):
            if isinstance(cell, str):
                sheet.write_string(
                    line, place, cell, alarm if cell in ("dangerous", "incomplete") else None
                )
            elif cell is not None:
                sheet.write(line, place, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)


def _key(part: BookReport, section: Section) -> SheetRow:
    return {"book": part.book, "desk": section.risk.desk}


def _risks(report: Report) -> Iterator[SheetRow]:
    for part in report.books:
        common = {
            "report": report.id,
            "report_outcome": report.outcome,
            "date": part.date and part.date.isoformat(),
            "book": part.book,
            "currency": part.currency,
        }
        if part.problems:
            yield common | {"status": "incomplete", "notes": "; ".join(part.problems)}
        for section in part.sections:
            risk = section.risk.model_dump()
            change = section.change.model_dump() if section.change else {}
            benefit = part.diversification if section.risk.desk is None else None
            warnings = [*(part.close.warnings if part.close else ()), *section.risk.warnings]
            yield {
                **common,
                **{name: risk[name] for name in _COLUMNS if name in risk},
                "ahead": part.spans[0] if section.ahead else None,
                "var_ahead": section.ahead[0].var if section.ahead else None,
                "cvar_ahead": section.ahead[0].cvar if section.ahead else None,
                "limit_var": section.risk.var_limit and section.risk.var_limit.limit,
                "breaches": " and ".join(section.risk.breaches),
                **{f"change_in_{name}": change.get(name) for name in _MEASURES},
                "pnl": _gain(risk["current_loss"]),
                "change_in_pnl": _gain(change.get("current_loss")),
                "limit_loss": section.risk.threshold,
                "diversification_var": benefit and benefit.var,
                "diversification_cvar": benefit and benefit.cvar,
                "passed_validation": part.health and part.health.passed,
                "notes": "; ".join([*report.struck, *(each.message for each in warnings)]),
                **_causes(section),
            }


def _causes(section: Section) -> SheetRow:
    row = {f"var_change_{name}": amount for name, amount in section.var_change or ()}
    if exposure := section.exposure:
        row |= {
            f"pnl_{n}": amount for n, amount in (*exposure.explained, *(exposure.periods or ()))
        }
        row |= exposure.model_dump(include={"delta", "gamma", "vega", "theta"})
    return row


def _gain(loss: float | None) -> float | None:
    return None if loss is None else 0.0 - loss
