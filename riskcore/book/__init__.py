"""A trading book: its terms, checked, and what follows from them."""

from riskcore.book.book import Book
from riskcore.book.build_settings import BuildSettings, parse_build_settings
from riskcore.book.parse import parse_book
from riskcore.book.portfolio import Portfolio
from riskcore.book.profile import Holding, Profile
from riskcore.book.terms import BookTerms, Gate, Limit

__all__ = [
    "Book",
    "BookTerms",
    "BuildSettings",
    "Gate",
    "Holding",
    "Limit",
    "Portfolio",
    "Profile",
    "parse_book",
    "parse_build_settings",
]
