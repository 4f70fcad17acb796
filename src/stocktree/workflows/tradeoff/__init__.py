"""`tradeoff`: what each service level costs, and the best level for each item under a stock budget."""
