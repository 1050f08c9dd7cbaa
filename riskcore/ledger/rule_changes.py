"""A book's rules and terms of margin, as its journal has changed them."""

from collections.abc import Iterable, Sequence

from riskcore.book.margin_terms import MarginTerms
from riskcore.book.rules import Rule
from riskcore.book.terms import BuildTerms
from riskcore.ledger.journal import LimitsEntry, RuleChange
from riskcore.schema import Written


def with_rule_changes(terms: BuildTerms, entries: Iterable[LimitsEntry]) -> BuildTerms:
    """A change holds only if what it changed is still there, so an edit of the book stands."""
    if not (changes := [change for each in entries for change in each.rules]):
        return terms
    known = _by_id(terms.rules, terms.margin)
    for change in changes:
        if known.get(change.id) == change.old:
            known[change.id] = change.new
    margin = known.pop(None)
    rules = tuple(Rule.model_validate(each) for each in known.values() if each)
    own = None if margin is None else MarginTerms.model_validate(margin)
    return terms.model_copy(update={"rules": rules, "margin": own})


def changes_to(
    terms: BuildTerms, rules: Sequence[Rule], margin: MarginTerms | None
) -> list[RuleChange]:
    old, new = _by_id(terms.rules, terms.margin), _by_id(rules, margin)
    differing = (key for key in new | old if old.get(key) != new.get(key))
    return [RuleChange(id=key, old=old.get(key), new=new.get(key)) for key in differing]


def _by_id(rules: Sequence[Rule], margin: MarginTerms | None) -> dict[str | None, Written | None]:
    """With the margin under None."""
    pairs = [*((each.id, each) for each in rules), (None, margin)]
    return {
        key: each.model_dump(mode="json", exclude_defaults=True) if each else None
        for key, each in pairs
    }
