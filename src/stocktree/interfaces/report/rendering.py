"""Filling a template. Users' text is escaped, and a page needs no network and no scripts."""

from pathlib import Path
from typing import Any

import jinja2

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import write_text
from stocktree._support.text import printable


def write_page(template: str, path: PathLike, **content: Any) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    write_text(path, printable(environment.get_template(template).render(content)))
