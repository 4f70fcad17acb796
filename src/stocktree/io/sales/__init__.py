"""Turning a table of sales, or a user's own forecast, into demand by item, store and period."""
