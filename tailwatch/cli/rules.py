"""`rules`, `check` and `margin`."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskcore.errors import InputError, choices
from tailwatch.cli.options import AsJson, BookArgument, StandIn, StorePath
from tailwatch.cli.output import money, print_json, print_table, tell
from tailwatch.cli.question import Question
from tailwatch.cli.snapshot import open_feed
from tailwatch.cli.what_if import Trades, order_of, print_checks

if TYPE_CHECKING:
    from app.journal.rules import RulesAnswer
    from riskcore.questions.rules.states import RuleState

_ESTIMATE = "It is an estimate: it has no offsets between classes, and a broker may ask for more."


def rules(
    name: BookArgument,
    file: Annotated[
        Path | None, typer.Option(help="YAML with `rules` or `margin`, to replace the book's.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="{id: ...}",
            help="A rule's keys in braces: all of a new one's, or those that change; repeatable.",
        ),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A rule; repeatable.")
    ] = None,
    margin: Annotated[
        str | None, typer.Option(metavar="{...}", help="The terms of margin in braces, or null.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="Why, for the audit trail.")] = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Show how a book's rules stand; or change them, or its terms of margin, with no rebuild."""
    from app.journal.rules import NewRules, change_rules
    from offline_jobs.reading.documents import load_yaml
    from offline_jobs.reading.text import read_text
    from riskcore.schema import validate

    with open_feed(store) as feed:
        asked = (
            validate(NewRules, load_yaml(read_text(file), str(file))).model_dump(exclude_unset=True)
            if file
            else {}
        )
        if settings or remove:
            now = asked.get("rules", [e.document() for e in feed.live(name).limits.terms.rules])
            asked["rules"] = _edited(
                now, (load_yaml(e, "--set") for e in settings or ()), remove or ()
            )
        asked |= {"margin": load_yaml(margin, "--margin")} if margin else {}
        found = change_rules(
            feed, name, validate(NewRules, asked | ({"note": note} if note else {}))
        )
        if as_json:
            print_json(found)
        else:
            _print(found, feed.reading(name).rules)


def check(question: Question, trades: Trades = None, stand_in: StandIn = None) -> None:
    """Check some trades against every limit and rule. It exits with 1 if they do not pass."""
    from riskcore import questions

    given = [order_of("--trade", e, "quantity") | {"stand_in": stand_in} for e in trades or ()]
    monitor, asked = question.open(questions.CheckRequest, trades=given or None)
    answer = questions.check(monitor, asked, datetime.now(UTC))
    if question.as_json:
        print_json(answer)
    else:
        print_checks(answer.limits, answer.rules)
        verdict = "Passes" if answer.passes else "Does not pass"
        print(f"\n{verdict}, {'with these trades' if answer.trades else 'as it stands'}.")
        if answer.largest:
            sizes = zip(answer.trades, answer.largest.quantities, strict=True)
            print(f"The most that would: {', '.join(f'{t.position} {x:+,.8g}' for t, x in sizes)}.")
        for warning in answer.warnings:
            print(f"warning: {warning.message}")
    raise typer.Exit(int(not answer.passes))


def margin(question: Question) -> None:
    """Estimate Reg T and portfolio margin, and the chance of a margin call."""
    from riskcore import questions
    from riskcore.monitor import RiskRequest

    monitor, asked = question.open(RiskRequest)
    answer = questions.margin(monitor, asked, datetime.now(UTC))
    if question.as_json:
        print_json(answer)
        return
    clock, both = monitor.profile.clock, (answer.reg_t, answer.portfolio)
    scale = max(abs(answer.equity), answer.requirement)
    print(f"{answer.book}, version {answer.version}, at {clock.describe_moment(answer.time)}.\n")
    names = answer.reg_t.underlyings | answer.portfolio.underlyings
    rows = [[n, *(money(each.underlyings.get(n, 0.0), scale) for each in both)] for n in names]
    rows.append(["To open", *(money(each.requirement, scale) for each in both)])
    rows.append(["To keep", money(answer.reg_t.maintenance, scale), rows[-1][2]])
    print_table(["Underlying", "Reg T", "Portfolio margin"], rows)
    kind = "portfolio margin" if answer.account == "portfolio" else "Reg T"
    equity, excess = money(answer.equity, scale), money(answer.excess, scale)
    print(f"\nEquity is {equity}, which under {kind} is an excess of {excess}.")
    when = f"in {clock.describe_span(answer.ahead)}" if answer.ahead else "at the horizon"
    chance = f"{answer.call_probability:.2%} ± {answer.std_error:.2%}"
    print(f"The chance of being in a call {when} is {chance}.")
    if answer.excess < 0:
        print("Alone, it would be in a call." if answer.desk else "There is a margin call now.")
    elif answer.call_move is not None:
        print(f"A move of {answer.call_move:+.1%} in all prices would bring one.")
    print(_ESTIMATE)
    for warning in answer.warnings:
        print(f"warning: {warning.message}")


def _edited(now: Iterable[Any], settings: Iterable[Any], removed: Iterable[str]) -> list[Any]:
    by_id = {each["id"]: each for each in now}
    for key in removed:
        if by_id.pop(key, None) is None:
            raise InputError.at("--remove", f"no rule has the id {key!r}; {choices(key, by_id)}")
    for each in settings:
        if not (isinstance(each, dict) and "id" in each):
            raise InputError.at("--set", "must be like '{id: stop, measure: loss, max: 50000}'")
        by_id[str(each["id"])] = by_id.get(str(each["id"]), {}) | each
    return list(by_id.values())


def _print(found: "RulesAnswer", states: "list[RuleState]") -> None:
    def row(state: "RuleState") -> list[str]:
        form = "{:.2%}".format if state.measure == "margin_call" else money
        until = f" until {state.raised_until}" if state.raised_until else ""
        figure = "unknown" if state.value is None else form(state.value)
        scope = [state.desk or "whole book", state.underlying or ""]
        return [state.id, state.measure, *scope, state.band, figure, form(state.max) + until]

    if states:
        print_table(
            ["Rule", "Measure", "Desk", "Underlying", "State", "Now", "Most"],
            map(row, states),
            labels=5,
        )
    else:
        print(f"{found.book} has no rules.")
    for state in (each for each in states if each.problem):
        print(f"warning: {state}")
    for change in found.changes:
        tell(f"Changed the {change}.")
