"""A lower bound that prices the rule which the balance assumption drops. `docs/method.md` has the argument."""
