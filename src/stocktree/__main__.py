"""The entry point of the `stocktree` command, which may change process-wide settings that the library must not."""

import gc


def run() -> None:
    """Run the command line, with the garbage collector tuned for a short process."""
    # Imports make millions of objects that last, and the collector would look at them again and again.
    gc.set_threshold(500_000)
    from stocktree.interfaces.cli import main

    try:
        main()
    finally:
        gc.freeze()  # This spares a last collection when the process ends.


if __name__ == "__main__":
    run()
