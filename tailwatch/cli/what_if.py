"""`what-if` and `hedge`."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from riskcore.errors import InputError
from tailwatch.cli.options import StandIn
from tailwatch.cli.output import money, print_contributions, print_risks, print_table, scale_of
from tailwatch.cli.question import Question

if TYPE_CHECKING:
    from riskcore.questions import WhatIfAnswer
    from riskcore.questions.rules.checks import LimitCheck, RuleCheck


Trades = Annotated[
    list[str] | None,
    typer.Option(
        "--trade",
        metavar="WHAT=QUANTITY[@PRICE]",
        help="WHAT is a position's id, a stock, "
        "an option's symbol or its terms in braces; repeatable.",
    ),
]


def what_if(
    question: Question,
    trades: Trades = None,
    contributions: Annotated[
        bool, typer.Option("--contributions", help="Show what each position contributes after.")
    ] = False,
    stand_in: StandIn = None,
    margin: Annotated[
        bool, typer.Option("--margin", help="Show the margin before and after.")
    ] = False,
) -> None:
    """Show the risk before and after some trades."""
    from riskcore import questions

    orders = (order_of("--trade", each, "quantity") for each in trades or ())
    given = [each | {"stand_in": stand_in} for each in orders] or None
    monitor, asked = question.open(
        questions.WhatIfRequest,
        trades=given,
        contributions=contributions or None,
        margin=margin or None,
    )
    answer = questions.what_if(monitor, asked, datetime.now(UTC))
    if question.begin(monitor, answer, answer.before):
        _print(answer)


def hedge(
    question: Question,
    candidates: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            metavar="WHAT=MIN:MAX[:STEP][@PRICE]",
            help="Something that may be traded, named as in what-if; repeatable.",
        ),
    ] = None,
    objective: Annotated[
        Literal["cvar", "safe"] | None,
        typer.Option(
            help="The least CVaR, unless given; or the smallest trades that make it safe."
        ),
    ] = None,
    stand_in: StandIn = None,
) -> None:
    """Find the trades that cut the risk."""
    from riskcore import questions

    orders = (order_of("--with", each, "min", "max", "step") for each in candidates or ())
    given = [each | {"stand_in": stand_in} for each in orders] or None
    monitor, asked = question.open(questions.HedgeRequest, candidates=given, objective=objective)
    answer = questions.hedge(monitor, asked, datetime.now(UTC))
    if question.begin(monitor, answer, answer.before):
        print(f"{answer.message}\n")
        if answer.trades:
            _print(answer)
        else:
            print_risks([answer.before])


def order_of(flag: str, text: str, *keys: str) -> dict[str, Any]:
    from offline_jobs.reading.documents import load_yaml
    from riskcore.reference.fractions import looks_fractional
    from riskcore.reference.names import resolve

    match = re.fullmatch(r"(.+)=([^=@]+)(?:@([^=@]+))?", text)
    sizes = match[2].split(":") if match else []
    if not match or len(sizes) > len(keys):
        raise InputError.at(
            f"{flag} {text}", f"must be a position, = and {':'.join(keys)}, then perhaps @price"
        )
    position = load_yaml(match[1], flag) if match[1].startswith("{") else match[1]
    price = match[3]
    if price and isinstance(position, str) and looks_fractional(price):
        try:
            price = resolve(position).fractional_price(price)
        except ValueError as error:
            raise InputError.at(f"{flag} {text}", f"the price {error}") from None
    return {"position": position, "price": price, **dict(zip(keys, sizes, strict=False))}


def print_checks(limits: "Iterable[LimitCheck]", rules: "Sequence[RuleCheck]") -> None:
    rows = [
        [
            "limits",
            each.desk or "whole book",
            "",
            f"{each.before:.0%}",
            f"{each.after:.0%}",
            "100%",
            each.passes,
        ]
        for each in limits
    ]
    for rule in rules:
        form = "{:.2%}".format if rule.measure == "margin_call" else money
        figures = ("unknown" if x is None else form(x) for x in (rule.before, rule.after, rule.max))
        rows.append(
            [rule.id, rule.desk or "whole book", rule.underlying or "", *figures, rule.passes]
        )
    titles = ["Rule", "Desk", "Underlying", "Before", "After", "Most", "Passes"]
    print_table(
        titles, ([*map(str, row[:-1]), "yes" if row[-1] else "NO"] for row in rows), labels=3
    )
    for rule in (each for each in rules if each.problem):
        print(f"warning: the rule {rule.id} cannot be checked: {rule.problem}")


def _print(answer: "WhatIfAnswer") -> None:
    scale = scale_of(answer.before)
    rows = (
        [t.position, f"{t.quantity:+,.8g}", money(t.price), money(t.cost, scale)]
        for t in answer.trades
    )
    print_table(["Trade", "Quantity", "Price", "Cost"], rows)
    print()
    print_risks([answer.before, answer.after], ["before", "after"])
    for check in answer.limits:
        if check.breaches:
            print(
                f"The trades would not pass the limits: {check.desk or 'the whole book'} would be "
                f"at {check.after:.0%} of its limit on {' and '.join(check.breaches)}, from "
                f"{check.before:.0%}."
            )
    if both := answer.margin and (answer.margin.before, answer.margin.after):
        lines = [
            [key.capitalize(), *(money(getattr(e, key), scale) for e in both)]
            for key in ("requirement", "equity", "excess")
        ]
        print()
        print_table(
            ["Margin", "before", "after"],
            [*lines, ["Chance of a call", *(f"{e.call_probability:.2%}" for e in both)]],
        )
    if answer.rules:
        print()
        print_checks((), answer.rules)
    if failed := [each.id for each in answer.rules if not each.passes]:
        print(f"The trades would not pass the rules: {', '.join(failed)}.")
    if answer.passes:
        print("The trades would pass the limits.")
    print_contributions(answer.contributions, scale)
