"""A whole morning in Chromium, with a restart of the server."""

import re
import tomllib

import pandas as pd
import pytest

from tests.workflows.review.servers import served, tutorial

pytestmark = pytest.mark.thorough

TABLET = {"width": 768, "height": 1024}
PAGES = "/ /orders /lines /items /approvals /approvals/1 /approvals/2 /service /history /item?name=Tea&node=Airport"


@pytest.fixture
def page(browser):
    """A page at a tablet's width. Afterwards no script may have failed, and no other site may have been asked."""
    page, faults = browser.new_page(viewport=TABLET), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "status of 4" in message.text or faults.append(message.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def check(page):
    """Assert that the page passes axe's checks and fits the tablet, and return the text of its main part."""
    from axe_playwright_python.sync_playwright import Axe

    page.wait_for_load_state()
    found = Axe().run(page)
    assert not found.violations_count, found.generate_report()
    overflows = page.locator("html, .scroll").evaluate_all("parts => parts.map(x => x.scrollWidth - x.clientWidth)")
    assert not any(overflows), page.url
    return page.inner_text("main")


def submit(page, button, **fields):
    """Fill in the form that has this button, by the names of its fields, and send it."""
    form = page.locator("form", has=page.get_by_role("button", name=button)).first
    for name, value in fields.items():
        form.locator(f"[name={name}]").fill(value)
    with page.expect_navigation():
        form.get_by_role("button", name=button).click()


def keys(page, *pressed):
    """Press keys, of which the last leads to another page."""
    page.wait_for_load_state()
    with page.expect_navigation():
        for key in pressed:
            page.keyboard.press(key)


def texts(page, server):
    """Return the text of each of `PAGES`."""
    return {path: page.goto(server.url + path) and check(page) for path in PAGES.split()}


def test_a_morning_survives_a_restart(page, browser, tmp_path, command):
    folder = tutorial(tmp_path)
    stock = pd.read_csv(folder / "stock.csv")
    stock.assign(Status=["Consignment", "Own"] + [""] * (len(stock) - 2)).to_csv(folder / "stock.csv", index=False)
    with served(folder) as server:
        page.goto(server.url)
        page.get_by_role("heading", name="Open questions").wait_for()
        assert "Consignment" in check(page)
        for status in ("Consignment", "Own"):
            page.get_by_label(f"'{status}' counts.").check()
            submit(page, "Save the answer")
        page.get_by_role("heading", name="Open questions").wait_for(state="detached")
        page.locator("#activity").wait_for(state="detached")
        assert tomllib.loads((folder / "stocktree.toml").read_text())["label"] == {"usable": ["Consignment", "Own"]}

        keys(page, "j", "Enter")  # To the most valuable cause.
        assert "Supplier short" in check(page)
        keys(page, "j", "Enter")
        assert "Projected stock at Airport" in check(page)
        colleague = browser.new_page()
        colleague.goto(page.url)
        submit(page, "Change the quantity", value="0", reason="The van is full")
        assert re.search(r"Shipment from Warehouse to Airport\s+12\s+0", check(page))
        submit(colleague, "Change the quantity", value="24", reason="A conference")
        assert "quantity for Airport to 0" in colleague.get_by_role("alert").inner_text()
        assert colleague.locator("[name=reason]").first.input_value() == "A conference" and check(colleague)
        submit(page, "Undo this change")
        assert "Airport: send 12" in check(page)
        submit(page, "Change the forecast", value="1.5", reason="A conference")
        assert "Your changes add" in check(page)

        page.get_by_role("link", name="Lines").click()
        keys(page, "/", *"roast", "Enter")
        assert "Coffee" in check(page) and "Tea" not in check(page)
        page.get_by_role("link", name="Orders").click()
        keys(page, "/", *"hill", "Enter")
        keys(page, "j", "Enter")
        assert "Purchases from Hill Roasters" in check(page)
        submit(page, "Approve")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert pd.read_csv(download.value.path())[["order_number", "quantity"]].values.tolist() == [["ST-000001", 384]]
        page.get_by_role("link", name="Printable page").click()
        assert "1,612.80" in check(page)
        page.goto(f"{server.url}/order?kind=shipment&party=Harbour")
        submit(page, "Approve")
        submit(page, "Cancel the order", reason="The road is closed")

        page.goto(server.url)
        submit(page, "Run the plan again")
        page.locator("#activity").wait_for(state="detached")
        page.get_by_role("link", name="Service and money").click()
        assert check(page)
        submit(page, "Work out the curve")
        page.get_by_role("table").wait_for()
        page.goto(f"{server.url}/item?name=Cocoa")
        assert "no item 'Cocoa'" in check(page)
        before = texts(page, server)
    assert "Hill Roasters" not in before["/orders"] and "Harbour" in before["/orders"]
    assert all(words in before["/history"] for words in ("The van is full", "The road is closed", "Answered"))

    with served(folder) as server:
        server.wait()
        assert texts(page, server) == before
    printed = command("orders").out
    assert "Leaf & Pot" in printed and "Hill Roasters" not in printed


def test_signing_in_names_the_author(page, tmp_path):
    from stocktree.interfaces.server.users import set_password

    set_password(tutorial(tmp_path) / "users.json", "ann", "a long password")
    with served(tmp_path, "--users", "users.json") as server:
        page.goto(server.url)
        assert check(page).startswith("Sign in")
        submit(page, "Sign in", name="ann", password="a long password")
        page.get_by_role("link", name="Hill Roasters").click()
        submit(page, "Approve")
        assert "Approved by ann" in check(page)
        submit(page, "Sign out")
        assert check(page).startswith("Sign in")
