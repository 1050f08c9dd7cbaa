"""Reading and changing a book's rules and its terms of margin, with no rebuild."""

from pydantic import Field

from app.feed import Feed
from app.journal.limits import Note, commit, with_entry
from riskcore.book.margin_terms import MarginTerms
from riskcore.book.rules import Rule, Rules
from riskcore.errors import Fault, Faults, choices
from riskcore.ledger.journal import LimitsEntry, RuleChange
from riskcore.ledger.rule_changes import changes_to
from riskcore.margin.rates import class_of
from riskcore.monitor import Monitor
from riskcore.questions.rules.figures import Gauge
from riskcore.questions.rules.standing import Standing
from riskcore.reference.symbols import ticker_key
from riskcore.schema import Answer, Terms


class NewRules(Terms):
    """As a book writes them. Each key that is given replaces all that the book has under it."""

    rules: Rules = ()
    margin: MarginTerms | None = None
    note: Note = None


class RulesAnswer(Answer):
    book: str
    rules: list[Rule]
    margin: MarginTerms | None
    changes: list[RuleChange] = Field(default=[])
    """What this call changed."""


def rules_of_book(monitor: Monitor) -> RulesAnswer:
    terms = monitor.limits.terms
    return RulesAnswer(book=monitor.profile.name, rules=list(terms.rules), margin=terms.margin)


def change_rules(feed: Feed, book: str, asked: NewRules, actor: str | None = None) -> RulesAnswer:
    """They hold at once, and through every roll and rebuild."""
    while True:
        monitor = feed.live(book)
        terms, given = monitor.limits.terms, asked.model_fields_set
        rules = asked.rules if "rules" in given else terms.rules
        if not (
            changes := changes_to(terms, rules, asked.margin if "margin" in given else terms.margin)
        ):
            return rules_of_book(monitor)
        entry = LimitsEntry(version=monitor.version, changes=[], rules=changes, note=asked.note)
        _require_answerable(monitor, entry, rules)
        if commit(feed, monitor, entry, actor):
            return rules_of_book(feed.live(book)).model_copy(update={"changes": changes})


def _require_answerable(monitor: Monitor, entry: LimitsEntry, rules: Rules) -> None:
    """Each new or changed rule must have a figure at time 0."""
    tried = with_entry(monitor, entry)
    gauge, faults = Gauge(Standing(tried, tried.resolve(tried.opening_request(), None))), Faults()
    changed, desks = {each.id for each in entry.rules}, monitor.profile.desks
    for index, rule in ((n, each) for n, each in enumerate(rules) if each.id in changed):
        if rule.desk and rule.desk not in desks:
            faults.append(
                Fault(
                    ("rules", index, "desk"), f"no desk has this name; {choices(rule.desk, desks)}"
                )
            )
        with faults.under("rules", index):
            gauge(rule, 0.0)
    if None in changed and (margin := tried.limits.terms.margin) and (book := tried.fitted.book):
        known = [*book.context.factors, *(each.id for each in book.positions)]
        known += book.unheld.names if book.unheld else ()
        keys = {key for name in known for key in class_of(name)}
        for name in (each for each in margin.rates if ticker_key(each) not in keys):
            cause = f"is no underlying or bond that the book knows; {choices(name, known)}"
            faults.append(Fault(("margin", "rates", name), cause))
    faults.check()
