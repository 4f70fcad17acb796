"""The instances that ship with the package."""

from pathlib import Path

from stocktree._support.atomic import write_bytes
from stocktree.errors import InputError, choice

_PACKAGE = Path(__file__).parents[2]


def _folder() -> Path:
    """Return the folder of example instances, which is inside the package in a wheel and beside src in a checkout."""
    return next(path for path in (_PACKAGE / "instances", _PACKAGE.parent.parent / "instances") if path.is_dir())


def example_files() -> dict[str, Path]:
    """Return the path of each example instance by its name, in alphabetical order."""
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def example_path(name: str) -> Path:
    """Return the path of an example instance that comes with the package.

    Args:
        name: A name that `stocktree example` lists, or "tutorial" for the folder of the tutorial's tables.

    Returns:
        The path of the file or folder.

    Raises:
        InputError: If there is no example of that name. The message offers the choices.

    Example:
        >>> st.example_path("paper_tree").name
        'paper_tree.toml'
    """
    paths = example_files() | {"tutorial": _folder() / "tutorial"}
    return paths[choice("example", str(name).removesuffix(".toml"), paths)]


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's files into `folder`, and return the new paths. Refuse to overwrite a file that differs."""
    source = example_path(name)
    files = sorted([*source.glob("*.csv"), *source.glob("*.toml")]) if source.is_dir() else [source]
    copies = {folder / path.name: path.read_bytes() for path in files}
    for target, content in copies.items():
        if target.exists() and (not target.is_file() or target.read_bytes() != content):
            raise InputError(f"{target} exists already. Move it, or choose another folder with --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made ({error.strerror}). Choose another folder with --out.") from None
    for target, content in copies.items():
        write_bytes(target, content)
    return list(copies)
