"""The plots and the HTML reports."""
