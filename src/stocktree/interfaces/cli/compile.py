"""`stocktree compile`, which remains for the scripts that call it."""


def compile_ahead() -> None:
    """Do nothing. stocktree is compiled when it is installed."""
    print("There is nothing to compile: stocktree was compiled when it was installed.")
