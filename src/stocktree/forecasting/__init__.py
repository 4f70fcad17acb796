"""Demand forecasting: point forecasts, and future demand distributions built from the forecasts' past errors.

An "origin" is the period in which a forecast is made, and an item's "peers" are the other items from which it learns.
This package works on arrays and reads no files.
"""
