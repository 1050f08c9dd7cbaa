"""A trading book: its terms, checked, and what follows from them."""

from riskcore.book.book import Book
from riskcore.book.parse import parse_book
from riskcore.book.profile import Holding, Profile, Scope
from riskcore.book.terms import BookTerms, Limit

__all__ = ["Book", "BookTerms", "Holding", "Limit", "Profile", "Scope", "parse_book"]
