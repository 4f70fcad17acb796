"""Deciding one period's shipments from the actual stock, and simulating how the stock moves."""
