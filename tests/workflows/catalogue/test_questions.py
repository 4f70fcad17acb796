"""What is not understood raises a question, and an answer gives the right order. Harmless columns raise none."""

import tomllib

import pytest

import stocktree as st
from tests.workflows.catalogue.shop import DAYS, SALES, SHOP, STOCK, TREE, TREE_SALES, TREE_STOCK, lines

USUAL = {"Mug": 15, "Jug": 10}
TEN_COMING = {"Mug": 5, "Jug": 10}
CASES = {
    "a flag in another language": ({"open_orders": "Item,Qty,Erledigt / Mug,10,nein / Jug,50,ja"}, TEN_COMING),
    "a telling label": (
        {"history": lines("Date,Item,Qty,Code 4", "{day},{item},{sold},A", "{day},{item},3,Sample")},
        USUAL,
    ),
    "another company": ({"open_orders": "Item,Qty,Company / Mug,10,North Ltd / Jug,50,South Ltd"}, TEN_COMING),
    "an owner": ({"stock": "Item,Owner,On hand / Mug,,25 / Mug,Ash Ltd,90 / Jug,,6"}, USUAL),
    "an order on hold": ({"open_orders": "Item,Qty,Status / Mug,10,Open / Jug,50,On hold"}, TEN_COMING),
    "an unknown status": ({"open_orders": "Item,Qty,Status / Mug,10,Open / Jug,50,Parked"}, TEN_COMING),
    "what has been delivered": ({"open_orders": "Item,Qty,Geliefert / Mug,100,90"}, TEN_COMING),
    "a factor": ({"open_orders": "Item,Qty,Faktor / Mug,2,5"}, TEN_COMING),
    "cases of unknown size": ({"open_orders": "Item,Qty (cases) / Mug,2"}, TEN_COMING),
    "stock under an unknown header": ({"stock": "Item,On hand,Zulauf / Mug,25,10 / Jug,6,0"}, TEN_COMING),
    "a lead time": ({"items": "Item,Vendor,WBZ / Mug,Ash,5"}, {"Mug": 35, "Jug": 10}),
    "a lead time's unit": ({"items": "Item,Vendor,Lead time,Basis / Mug,Ash,1,Weeks"}, {"Mug": 55, "Jug": 10}),
    "a purchase unit": ({"items": "Item,Vendor,Purchase unit,Max order / Mug,Ash,Carton,2"}, {"Mug": 10, "Jug": 10}),
    "an item that is made to order": ({"items": "Item,Policy / Mug,Stock / Jug,Make to order"}, {"Mug": 15, "Jug": 0}),
    "a code within a text": ({"open_orders": "Item,Qty / Mug: blue,10"}, TEN_COMING),
    "one item in two spellings": (
        {"history": SALES.replace("-01,Mug", "-01,MUG")},
        USUAL,
    ),
    "a line twice in two spellings": ({"open_orders": "PO,Line,Item,Qty / P1,1,Mug,10 / P1,1,MUG,10"}, TEN_COMING),
    "an unknown purchase unit": (
        {"items": "Item,Vendor,Purchase unit,Max order / Mug,Ash,Roll,2"},
        {"Mug": 10, "Jug": 10},
    ),
    "equal order lines": ({"open_orders": "PO,Item,Qty / P1,Mug,10 / P1,Mug,10"}, TEN_COMING),
    "a week that is exported twice": ({"history": SALES + " / " + " / ".join(SALES.split(" / ")[-14:])}, USUAL),
    "one item's totals twice": (
        {"history": SALES + "".join(f" / 2026-03-{day},Mug,10" for day in range(15, 30))},
        USUAL,
    ),
    "a type in another language": ({"open_orders": "Item,Qty,Belegart / Mug,10,Bestellung / Jug,50,Abruf"}, TEN_COMING),
    "returns beside the sales": (
        {"history": lines("Date,Item,Qty,Returns", "{day},{item},1{sold},10", items=["Jug"])},
        {"Shop": 10},
    ),
    "a lead time beside a harmless word": (
        {"items": "Item,Vendor,Manufacturer lead time / Mug,Ash,5"},
        {"Mug": 35, "Jug": 10},
    ),
    "a subtotal": ({"stock": "Item,Bin,On hand / Mug,A,20 / Mug,B,5 / Mug,,25 / Jug,A,6"}, USUAL),
    "a line without its item": ({"open_orders": "Item,Qty / Mug,4 / ,6"}, TEN_COMING),
    "cases among pieces": ({"stock": "Item,On hand,Unit / Mug,5,Case of 5 / Jug,6,EA"}, USUAL),
    "a line for each tax": (
        {
            "history": lines(
                "Invoice,Date,Item,Qty,Tax", "{n},{day},{item},{sold},State", "{n},{day},{item},{sold},City"
            )
        },
        USUAL,
    ),
    "sizes": (
        {
            "history": lines("Date,Item,Size,Qty", "{day},{item},S,4", "{day},{item},L,6", items=["Mug"]),
            "stock": "Item,Size,Bin,On hand / Mug,S,1,100 / Mug,L,2,4",
        },
        {"Mug S": 0, "Mug L": 20},
    ),
    "a second location": (
        {
            "network": TREE,
            "history": TREE_SALES,
            "stock": TREE_STOCK,
            "open_orders": "Item,Warehouse,Empfänger,Qty / Mug,Depot,West,5",
        },
        {"Depot": 18, "East": 8, "West": 0},
    ),
}


def arguments_of(answer):
    """Return an answer as arguments of the fixture `ordered`, with 5 for any number that the user must give."""
    stated = tomllib.loads(answer.replace('"?"', "5"))
    if "accept" in stated:
        return {"accept": list(stated["accept"])}
    return {{"label": "labels"}.get(key, key): value for key, value in stated.items()}


@pytest.mark.parametrize("case", CASES)
def test_a_question_is_asked_and_an_answer_gives_the_right_order(case, ordered):
    tables, right = CASES[case]
    question, *_ = ordered(**tables).questions
    answered = [ordered(**tables, **arguments_of(answer)) for answer in question.answers]
    assert any(found.quantity == right and not found.questions for found in answered)
    assert not any(question in found.questions for found in answered)


HARMLESS = {
    "Description": "Blue thing {n}",
    "Barcode": "40063813339{n:02}",
    "EAN 13": "50063813339{n:02}",
    "Delivery address": "{n} High Street",
    "City": "Town {n}",
    "Postcode": "10{n:03}",
    "State/Province": "N{n}",
    "Supplier phone": "555 01{n:02}",
    "Email": "a{n}@example.com",
    "Brand": "Make {n}",
    "Net weight (g)": "{n}20",
    "Height (cm)": "{n}3",
    "Tax rate": "{n}9",
    "Taxable": "{n}",
    "HS code": "691{n}00",
    "Country of origin": "Land {n}",
    "Created by": "user{n}",
    "Last updated": "2026-03-{n}9",
    "Image URL": "https://example.com/{n}.png",
    "Aisle": "{n}4",
    "Payment terms": "Net {n}0",
    "Notes": "On hold until {n}",
    "Rating": "4.{n}",
    "Salesperson": "Rep {n}",
}


def with_harmless_columns(table):
    header, *rows = table.split(" / ")
    cells = (",".join(cell.format(n=n % 2) for cell in HARMLESS.values()) for n in range(len(rows)))
    return " / ".join([",".join([header, *HARMLESS]), *map(",".join, zip(rows, cells, strict=True))])


def test_harmless_columns_raise_no_question_in_any_table(ordered):
    tables = {
        "network": SHOP,
        "history": SALES,
        "stock": STOCK,
        "items": "Item,Vendor,Price / Mug,Ash,2 / Jug,Ash,3",
        "open_orders": "Item,Qty / Mug,4 / Mug,6",
        "customer_orders": "Item,Qty,Due / Mug,1,2026-04-01 / Jug,1,2026-04-01",
        "lanes": "Vendor,Min value / Ash,1 / Elm,1",
    }
    found = ordered(**{name: with_harmless_columns(table) for name, table in tables.items()})
    assert (found.quantity, found.questions) == (ordered(**tables).quantity, [])


def test_in_a_table_of_unknown_headers_any_sorting_column_is_asked_about(ordered):
    table = "Item,{},Zorg / Mug,10,P / Jug,50,Q"
    assert not ordered(open_orders=table.format("Qty")).questions
    assert [
        each.column for each in ordered(open_orders=table.format("Antal"), columns={"quantity": "Antal"}).questions
    ] == ["Zorg"]


def test_a_running_total_and_a_credit_with_a_positive_quantity_are_asked_about(ordered):
    totals = " / ".join(f"{day},Mug,{10 * n + n % 3 * 4 + 1}" for n, day in enumerate(DAYS))
    assert "quantity-may-be-cumulative" in [
        each.code for each in ordered(history=f"Date,Item,Qty / {totals}").questions
    ]
    credit = lines("Date,Item,Qty,Amount", "{day},{item},{sold},9") + " / 2026-03-02,Mug,2,-9"
    assert [each.column for each in ordered(history=credit).questions] == ["Amount"]


def test_the_tutorial_raises_no_question():
    folder = st.example_path("tutorial")
    files = {name: folder / f"{name}.csv" for name in ("stock", "items", "open_orders")}
    with pytest.warns(st.InputWarning):
        found = st.orders(folder / "network.csv", history=folder / "sales.csv", period="day", workers=1, **files)
    assert {notice.severity for notice in found.notices} == {"assumption", "info"}


def test_a_question_marks_only_the_orders_that_depend_on_it_until_it_is_accepted(ordered):
    tables = {"open_orders": "Item,Qty,Status / Mug,10,Open / Jug,5,Parked"}
    found = ordered(**tables)
    assert {item: row["question"] for item, row in found.rows.items()} == {"Mug": "", "Jug": "status-unknown"}
    assert found.result.purchases().set_index("item").question.to_dict() == {"Mug": "", "Jug": "status-unknown"}
    assert str(found.result).startswith("Open questions: 1.")
    assert ordered(**tables, accept="status-unknown=Type").questions
    accepted = ordered(**tables, accept="status-unknown=Status")
    assert not accepted.questions and "question" not in accepted.result.purchases()
    assert "'Parked' is not known" in accepted.notes
