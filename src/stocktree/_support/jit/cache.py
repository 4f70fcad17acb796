"""Compiled code on disk: the files of Numba's cache, as one archive for each kernel and its argument types.

Numba needs a folder that it can write, trusts what it finds there, and can mix up the files of two processes. So it
gets a scratch folder of its own, which is filled from the archive, and an archive is only ever replaced whole.
"""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

from stocktree._support.atomic import replacing
from stocktree.errors import InputError

ENDING = ".kernel"


def folders() -> list[Path]:
    """All are read, and the first that allows it is written, so a read-only install can bring its own code."""
    if chosen := os.environ.get("STOCKTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [Path(__file__).parents[2] / "__pycache__", Path(users, "stocktree")]


def restore(name: str, scratch: Path) -> bool:
    """Unpack the newest whole archive of this name into `scratch`. Gives whether there was one.

    An older one may be for another processor, in a folder that cannot be written.
    """
    found = [path for folder in folders() if os.path.isfile(path := folder / (name + ENDING))]
    for path in sorted(found, key=os.path.getmtime, reverse=True):
        # A damaged archive fails its checksum, or else in any of several other ways.
        with suppress(Exception), zipfile.ZipFile(path) as archive:
            files = {Path(member).name: archive.read(member) for member in archive.namelist()}
            for file, content in files.items():
                (scratch / file).write_bytes(content)
            return True
    return False


def save(name: str, scratch: Path) -> None:
    for folder in folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / (name + ENDING)) as path, zipfile.ZipFile(path, "w") as archive:
                for file in scratch.iterdir():
                    archive.write(file, file.name)
            return
