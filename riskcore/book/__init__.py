"""A trading book: its terms, checked, and what follows from them."""

from riskcore.book.book import Book
from riskcore.book.parse import parse_book
from riskcore.book.profile import Holding, Profile, Scope
from riskcore.book.recipe import Recipe, parse_recipe
from riskcore.book.terms import BookTerms, Gate, Limit

__all__ = [
    "Book",
    "BookTerms",
    "Gate",
    "Holding",
    "Limit",
    "Profile",
    "Recipe",
    "Scope",
    "parse_book",
    "parse_recipe",
]
