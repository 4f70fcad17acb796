"""The command line, the HTML reports and the plots."""
