"""Pure numerics: books, dynamics, pricing, models and measures. No I/O, clock or globals."""
