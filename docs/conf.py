"""The docs site. Its pages are the Markdown files as they stand, and it loads nothing from the network."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import stocktree

project = html_title = "stocktree"
release = stocktree.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/**.rst", "models/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
default_role = "py:obj"
napoleon_use_ivar = True
python_use_unqualified_type_names = True

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = False


def render_math(writer, node):
    """Browsers draw MathML themselves, so a formula needs no script."""
    if isinstance(node, nodes.math):
        writer.body.append(convert(node.astext()))
    else:
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto; padding: 0.4em 0">{formula}</div>')
    raise nodes.SkipNode


def complete_page(app, name, source):
    """Add a sidebar section for each part in the README's list of pages, and the public names to the API page."""
    if name == root_doc:
        for part in source[0].partition("## Documentation")[2].split("\n### ")[1:]:
            caption = part.partition("\n")[0]
            pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", part))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    elif name == "docs/reference/api":
        for public in sorted(stocktree.__all__, key=str.casefold):
            is_class = isinstance(getattr(stocktree, public), type)
            directive = f"autoclass:: {public}\n   :members:" if is_class else f"autofunction:: {public}"
            source[0] += f"\n.. {directive}\n"


def add_front_page(app, failure):
    if failure is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", (render_math, None), (render_math, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_front_page)
