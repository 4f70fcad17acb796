"""Every example in the docs runs, and prints what the page shows.

A page's blocks run in order, in one empty folder. A `console` block holds commands, a `pycon` block a Python
transcript, and a block whose first line is like `toml title="shop.toml"` a file.
"""

import ast
import doctest
import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import stocktree as st
from tests.networks import ROOT, thorough

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*.md"))]
LONG_BACKTESTS = ("backtest.md", "tutorial.md")
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def defines(module, dotted_name):
    """Return whether a file below src/stocktree defines this function, class or `Class.method`."""
    path = ROOT / "src" / "stocktree" / module
    scope = ast.parse(path.read_text(encoding="utf-8")) if path.is_file() else None
    for name in dotted_name.split("."):
        definitions = [node for node in getattr(scope, "body", []) if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        scope = next((node for node in definitions if node.name == name), None)
    return scope is not None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def run_line(line, command, background):
    program, *arguments = shlex.split(line)
    if program == "python":
        return subprocess.check_output([sys.executable, ROOT / arguments[0]], text=True)
    if arguments[-1] == "&":
        process = background.enter_context(subprocess.Popen([sys.executable, "-m", program, *arguments[:-1]]))
        background.callback(process.terminate)
        return ""
    assert program == "stocktree"
    target = arguments[-1] if arguments[-2:-1] == [">"] else None
    ran = command(*(arguments[:-2] if target else arguments))
    assert ran.code == (2 if "Error:" in ran.err else 0)
    if target:
        Path(target).write_text(ran.out, encoding="utf-8")
    return ran.err + ran.out * (not target)


@pytest.mark.parametrize(
    "page",
    [thorough(page, where=page.name in LONG_BACKTESTS) for page in PAGES if blocks(page)],
    ids=page_id,
)
def test_the_examples_run(page, command):
    names, port = {}, free_port()
    with ExitStack() as background:
        for language, title, body in blocks(page):
            if title:
                Path(title).write_text(body, encoding="utf-8")
            elif language == "pycon":
                examples, failures = doctest.DocTestParser().get_doctest(body, names, page.name, page.name, 0), []
                doctest.DocTestRunner(optionflags=FLAGS).run(examples, out=failures.append, clear_globs=False)
                assert not failures, "".join(failures)
                names = examples.globs
            elif language == "console":
                for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE):
                    printed = run_line(line.replace("8786", port), command, background)
                    assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"$ {line}\n{printed}"
            else:  # what a test cannot run from inside the installation
                assert all(line.startswith(("make ", "pip install ")) for line in body.splitlines()), body


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_and_names_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / target for target in re.findall(r"\]\((?!#)([^)#]+)", text)]
    assert [link for link in links if not link.exists()] == []
    code = "".join(
        path.read_text(encoding="utf-8") for part in ("src", "tests") for path in ROOT.glob(f"{part}/**/*.py")
    )
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in code] == []
    references = re.findall(r"`((?:\w+/)*\w+\.py):([\w.]+)`", text)
    assert [f"{module}:{name}" for module, name in references if not defines(module, name)] == []
    in_cpp = re.findall(r"`(src/core/[\w/]+\.[ch]pp):(\w+)`", text)
    assert [name for path, name in in_cpp if not re.search(rf"\b{name}\b", (ROOT / path).read_text("utf-8"))] == []


def test_the_readme_lists_every_page():
    listed = re.findall(
        r"\]\(([^)#]+)\)", (ROOT / "README.md").read_text(encoding="utf-8").partition("## Documentation")[2]
    )
    assert [page_id(page) for page in PAGES[1:] if page_id(page) not in listed] == []


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert [name for name in st.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_tutorial_shows_its_network_as_the_file_has_it():
    lines = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").splitlines()
    shown = [",".join(cell.strip() for cell in line.split("|")[1:-1]) for line in lines]
    stated = (st.example_path("tutorial") / "network.csv").read_text(encoding="utf-8").splitlines()
    assert [row for row in stated if row not in shown] == []
