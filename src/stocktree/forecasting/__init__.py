"""Forecasts, and their own past errors as the demand of the periods to come. It knows nothing of files."""
