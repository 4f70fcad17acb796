"""The daily job, `orders`, and its `backtest`."""
