"""`positions`."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from tailwatch.cli.output import money, print_json, print_table
from tailwatch.cli.question import Question

if TYPE_CHECKING:
    from riskcore.questions.exposures import Exposure, PositionRow

_FIGURES = ["Value", "P&L", "Delta", "Gamma", "Vega", "Theta"]
_USUAL_CAUSES = ("delta", "gamma", "vega", "theta", "trades", "rest")


def _of_its_mark(row: "PositionRow") -> list[str]:
    """Its source, with any flag; and the volatility, basis or spread that it stands for."""
    implied = ""
    if row.implied_vol is not None:
        implied = f"vol {row.implied_vol:.1%}"
    elif row.basis is not None:
        implied = f"basis {row.basis:z,.2f}"
    elif row.spread is not None:
        implied = f"spread {10_000 * row.spread:z,.0f} bp"
    source = "" if row.type == "cash" else row.mark_source
    return [f"{source}, {row.mark_flag}" if row.mark_flag else source, implied]


def _print_by_factor(
    title: str,
    factors: Iterable[str],
    desks: Sequence[tuple[str, Mapping[str, float]]],
    *,
    with_total: bool = False,
) -> bool:
    """A column for each desk that has any. Gives whether there is one."""
    if not (desks := [(name, own) for name, own in desks if own]):
        return False
    held = (name for name in factors if name in desks[-1][1])
    rows = [[name, *(money(own.get(name, 0.0), 100) for _, own in desks)] for name in held]
    if with_total:
        rows.append(["All", *(money(sum(own.values()), 100) for _, own in desks)])
    print()
    print_table([title, *(name for name, _ in desks)], rows)
    return True


def positions(question: Question) -> None:
    """Show marks, P&L and Greeks by position, underlying and desk, and the causes of the P&L."""
    from riskcore import questions
    from riskcore.monitor import RiskRequest

    monitor, asked = question.open(RiskRequest)
    answer = questions.positions(monitor, asked, datetime.now(UTC))
    if question.as_json:
        print_json(answer)
        return
    scale = max(abs(row.value) for row in answer.positions)

    def figures(row: "Exposure") -> list[str]:
        return [
            money(x, scale) for x in (row.value, row.pnl, row.delta, row.gamma, row.vega, row.theta)
        ]

    when = monitor.profile.clock.describe_moment(answer.time)
    print(f"{answer.book}, version {answer.version}, at {when}. A gain is positive.\n")
    rows = (
        [p.id, p.desk or "", f"{p.quantity:,.8g}", money(p.mark), *_of_its_mark(p), *figures(p)]
        for p in answer.positions
    )
    print_table(
        ["Position", "Desk", "Quantity", "Mark", "From", "Implies", *_FIGURES], rows, labels=2
    )
    print()
    print_table(
        ["Underlying", *_FIGURES],
        ([u.underlying or "(none)", *figures(u)] for u in answer.underlyings),
    )
    desks = [*((d.desk or "(none)", d) for d in answer.desks), ("Total", answer.total)]
    print()
    print_table(["Desk", *_FIGURES], ([name, *figures(each)] for name, each in desks))
    if len(answer.currencies) > 1:
        print()
        print_table(
            ["Currency", "Exposure", *_FIGURES],
            ([c.currency or "", money(c.exposure, scale), *figures(c)] for c in answer.currencies),
        )
    dv01s = [(name, each.key_rates) for name, each in desks]
    _print_by_factor("DV01", monitor.profile.names, dv01s, with_total=True)
    secondary = [(name, each.secondary) for name, each in desks]
    if _print_by_factor("Secondary factor", monitor.profile.names, secondary):
        print("Those are for a rise of 1 in a futures curve or a basis, and of 1% in any other.")
    if answer.earnings:
        print()
        print_table(
            ["Earnings", "First close after", "Usual jump", "Delta", "Gamma", "Vega"],
            (
                [e.symbol, str(e.date), f"{e.move:.1%}" if e.move else ""]
                + [money(x, scale) for x in (e.delta, e.gamma, e.vega)]
                for e in answer.earnings
            ),
        )
    used = {key for _, each in desks for key, amount in each.explained if abs(amount) >= 0.005}
    causes = [
        {key: x for key, x in each.explained if key in used or key in _USUAL_CAUSES}
        | dict(each.periods or ())
        for _, each in desks
    ]
    print()
    print_table(
        ["P&L from", *(key.replace("_", " ").capitalize() for key in causes[-1])],
        (
            [name, *(money(own.get(key), scale) for key in causes[-1])]
            for (name, _), own in zip(desks, causes, strict=True)
        ),
    )
    if first := answer.total.periods_from:
        print(f"P&L is known from the close of {first} on.")
    for warning in answer.warnings:
        print(f"warning: {warning.message}")
