"""The jobs that run over all items of a business: `orders`, `backtest` and batches."""
