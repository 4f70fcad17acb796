"""The stages that `orders`, `backtest` and `solve_batch` share: read, forecast, plan and decide."""
