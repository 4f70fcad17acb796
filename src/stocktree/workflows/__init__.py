"""The jobs that go from users' files to results: `load`, `orders`, `backtest` and batches."""
