"""The command line, the plots and the HTML reports."""
