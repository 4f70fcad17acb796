"""The engine decides one period's shipments from the actual stock, and simulates how the stock moves."""
