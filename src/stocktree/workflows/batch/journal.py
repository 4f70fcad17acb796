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
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def plan_file(item: str) -> str:
    """A name that stays in the folder, and differs from every other item's on any file system."""
    if _PLAIN_NAME.fullmatch(item):
        return f"{item}.plan"
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', item)[:60]}~{digest(item.encode())[:12]}.plan"


def listed_items(folder: Path) -> dict[str, str]:
    """Each item of the last run with its error, so that a plan left from an earlier run is not used."""
    try:
        summary = pd.read_csv(folder / "summary.csv", dtype=str, keep_default_na=False)
        return dict(zip(map(as_text, summary["item"]), summary["error"], strict=True))
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder} has no readable summary.csv. Give the --out folder of `stocktree batch`.") from None


class Journal:
    """A line is added after an item's plan is in place, so an interruption can lose only that line."""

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
                continue  # cut short, so the item is done again
        write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in self._entries.values()))

    def close(self) -> None:
        """Let another run use the folder."""
        self._lock.release()

    def finished(self, item: str, inputs: str) -> dict[str, Any] | None:
        """The item's row, if it was solved from these inputs and its plan is intact."""
        entry, path = self._entries.get(item, {}), self.folder / plan_file(item)
        intact = entry.get("inputs") == inputs and path.is_file() and digest(path.read_bytes()) == entry.get("plan")
        return entry["row"] if intact and "levels" in entry else None

    def row(self, item: str) -> dict[str, Any] | None:
        """As it was last solved, from whatever inputs."""
        return self._entries.get(item, {}).get("row")  # type: ignore[no-any-return]

    def levels(self, item: str) -> list[dict[str, Any]]:
        return list(self._entries[item]["levels"])

    def record(self, row: dict[str, Any], inputs: str, plan: bytes, levels: list[dict[str, Any]]) -> None:
        entry = self._entries[row["item"]] = {"inputs": inputs, "plan": digest(plan), "row": row, "levels": levels}
        write_bytes(self.folder / plan_file(row["item"]), plan)
        with self._path.open("a", encoding="utf-8") as journal:
            journal.write(json.dumps(entry, default=str) + "\n")
