"""The command `stocktree example`, which gives the user the bundled examples."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stocktree._support.text import printable
from stocktree.io.networks.examples import copy_example, example_files, example_path


def example(
    name: Annotated[str | None, Argument(help="An instance, or `tutorial` for the tutorial's tables.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write it into this folder, and do not print it.")] = None,
) -> None:
    """List the bundled instances, or write one out."""
    if name is None:
        for stem, path in example_files().items():
            text = path.read_text(encoding="utf-8")  # a catalogue has no name, so its first comment stands in
            print(f"{stem:<24}{tomllib.loads(text).get('name') or text.splitlines()[0].strip('# .')}")
    elif out or example_path(name).is_dir():
        print(printable("\n".join(map(str, copy_example(name, out or Path())))))
    else:
        print(example_path(name).read_text(encoding="utf-8"), end="")
