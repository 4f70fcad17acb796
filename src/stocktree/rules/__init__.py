"""The recursion under ordering rules: levels that allow for them, and a bound that holds under them."""
