"""A report as a row for each book and desk, and as CSV, in which text stays text."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from app.report.schemas import Report, Section, VarChange
from riskcore.questions.exposures import Explained, PeriodPnl
from riskcore.spreadsheets import as_text

SheetRow = dict[str, Any]
MEASURES = ("exceedance_probability", "var", "cvar", "shortfall", "expected_loss")
COLUMNS = (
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
    *("pnl", "limit_loss", "limit_probability", "utilisation", "level", *MEASURES),
    *(f"change_in_{name}" for name in ("pnl", *MEASURES)),
    *("diversification_var", "diversification_cvar", "passed_validation", "notes"),
    *("ahead", "var_ahead", "cvar_ahead", "limit_var", "breaches"),
    *(f"pnl_{name}" for name in (*Explained.model_fields, *PeriodPnl.model_fields)),
    *("delta", "gamma", "vega", "theta"),
    *(f"var_change_{name}" for name in VarChange.model_fields),
)


def to_csv(report: Report) -> bytes:
    """A row for each book and desk. The mark at the start tells a spreadsheet that it is UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    for row in risk_rows(report):
        writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue().encode("utf-8-sig")


def risk_rows(report: Report) -> Iterator[SheetRow]:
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
            rules = [
                str(e) for e in part.rules if e.desk == section.risk.desk and e.band != "clear"
            ]
            yield {
                **common,
                **{name: risk[name] for name in COLUMNS if name in risk},
                "ahead": part.spans[0] if section.ahead else None,
                "var_ahead": section.ahead[0].var if section.ahead else None,
                "cvar_ahead": section.ahead[0].cvar if section.ahead else None,
                "limit_var": section.risk.var_limit and section.risk.var_limit.limit,
                "breaches": " and ".join(section.risk.breaches),
                **{f"change_in_{name}": change.get(name) for name in MEASURES},
                "pnl": gain(risk["current_loss"]),
                "change_in_pnl": gain(change.get("current_loss")),
                "limit_loss": None if section.risk.loss_limit == "none" else section.risk.threshold,
                "diversification_var": benefit and benefit.var,
                "diversification_cvar": benefit and benefit.cvar,
                "passed_validation": part.health and part.health.passed,
                "notes": "; ".join(
                    [*report.struck, *report.restated, *rules, *(each.message for each in warnings)]
                ),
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


def gain(loss: float | None) -> float | None:
    return None if loss is None else 0.0 - loss
