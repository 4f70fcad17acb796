"""The process of the `stocktree` command. Unlike a caller's, it is ours to set up."""

import gc


def run() -> None:
    # Imports and compiling make millions of objects that last, and the collector would look at them again and again.
    gc.set_threshold(500_000)
    from stocktree.interfaces.cli import main
    from stocktree.interfaces.cli.output import announce_compiling

    announce_compiling()
    try:
        main()
    finally:
        gc.freeze()  # nor need it look at them before the process ends


if __name__ == "__main__":
    run()
