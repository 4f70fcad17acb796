"""The output folder of a batch, and its record of what is finished."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import write_bytes, write_text
from stocktree.errors import InputError
from stocktree.io.tables.cells import as_text

_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,59}")


def digest(*parts: bytes) -> str:
    """Return the SHA-256 hash of the parts, in hexadecimal."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def plan_file(item: str) -> str:
    """Return the name of an item's plan file. It is safe and distinct from other items' names on any file system."""
    if _PLAIN_NAME.fullmatch(item):
        return f"{item}.plan"
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', item)[:60]}~{digest(item.encode())[:12]}.plan"


def listed_items(folder: Path) -> dict[str, str]:
    """Return the items in a batch folder's summary.csv, each with its error message or "".

    Only these items' plans may be used, since the folder can hold others from earlier runs.
    """
    try:
        summary = pd.read_csv(folder / "summary.csv", dtype=str, keep_default_na=False)
        return dict(zip(map(as_text, summary["item"]), summary["error"], strict=True))
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder} has no readable summary.csv. Give the --out folder of `stocktree batch`.") from None


class Journal:
    """A batch's locked output folder, with a log of the finished items from which an interrupted run can resume.

    An item's line is added after its plan is in place, so an interruption can lose only that line.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "journal.jsonl"
        self._entries: dict[str, Any] = {}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(self.folder / ".lock", timeout=0)
            self._lock.acquire()
            lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        except Timeout:
            raise InputError(f"another batch is writing to {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise InputError(
                f"{folder} cannot be used ({error.strerror}). Give a folder that can be written."
            ) from None
        for line in lines:
            try:
                entry = json.loads(line)
                self._entries[entry["row"]["item"]] = entry
            except (ValueError, LookupError, TypeError):
                continue  # The line was cut short, so its item is solved again.
        write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in self._entries.values()))

    def close(self) -> None:
        """Release the lock, so that another run can use the folder."""
        self._lock.release()

    def finished(self, item: str, inputs: str) -> dict[str, Any] | None:
        """Return the item's summary row if it has an intact plan from inputs with this digest, and otherwise None."""
        entry, path = self._entries.get(item, {}), self.folder / plan_file(item)
        intact = entry.get("inputs") == inputs and path.is_file() and digest(path.read_bytes()) == entry.get("plan")
        return entry["row"] if intact and "levels" in entry else None

    def row(self, item: str) -> dict[str, Any] | None:
        """Return the item's summary row from when it was last solved, whatever the inputs were, or None."""
        return self._entries.get(item, {}).get("row")  # type: ignore[no-any-return]

    def levels(self, item: str) -> list[dict[str, Any]]:
        """Return the rows of the item's table of levels, from when it was last solved."""
        return list(self._entries[item]["levels"])

    def record(self, row: dict[str, Any], inputs: str, plan: bytes, levels: list[dict[str, Any]]) -> None:
        """Write an item's plan file, and then log its summary row, its levels and the digest of its inputs."""
        entry = self._entries[row["item"]] = {"inputs": inputs, "plan": digest(plan), "row": row, "levels": levels}
        write_bytes(self.folder / plan_file(row["item"]), plan)
        with self._path.open("a", encoding="utf-8") as journal:
            journal.write(json.dumps(entry, default=str) + "\n")
