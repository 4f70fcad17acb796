"""The same made-up sales, in the shapes that other systems export."""

import datetime
import io

import pandas as pd
import xlsxwriter

SHOP = "name,lead_time,holding_cost,backorder_cost / North,1,1,9"
TREE = "name,supplier,lead_time,holding_cost,backorder_cost / DC,,2,0.5, / North,DC,1,1,9 / South,DC,1,1,9"
NORTH, SOUTH = [14, 9, 21, 17, 12, 25, 11, 19], [7, 3, 8, 5, 9, 4, 6, 10]
BOTH = {"North": NORTH, "South": SOUTH}
WEEKS = [datetime.date(2024, 12, 2) + datetime.timedelta(weeks=t) for t in range(8)]


def long(header, line, stores=BOTH, items=("K7",), by_date=False):
    """`line` gives a row's text from its number, store, item, date and quantity. Other items sell ten times as much."""
    rows = [
        (store, item, date, sold * (1 if item == items[0] else 10))
        for item in items
        for store, series in stores.items()
        for date, sold in zip(WEEKS, series, strict=True)
    ]
    rows = sorted(rows, key=lambda row: row[2]) if by_date else rows
    return " / ".join([header, *(line(number, *row) for number, row in enumerate(rows, 5001))])


def wide(header, line):
    return " / ".join([header, *(line(store, ",".join(map(str, series))) for store, series in BOTH.items())])


def dates(spelling):
    return ",".join(date.strftime(spelling) for date in WEEKS)


def frame(items=("K7",)):
    text = long("store,item,date,qty", lambda _, *cells: ",".join(map(str, cells)), items=items)
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")), parse_dates=["date"])


def excel(table):
    content = io.BytesIO()
    table.to_excel(content, engine="xlsxwriter")
    return content.getvalue()


def book(fill):
    """The bytes of a workbook that `fill` writes."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        fill(workbook)
    return content.getvalue()


def m5():
    days = ",".join(f"d_{day}" for day in range(1, 7 * 8 + 3))
    rows = [
        f"{item}_{store}_validation,{item},FOODS_1,FOODS,{store},CA,"
        + ",".join(f"{factor * (sold - 2)},0,0,{2 * factor},0,0,0" for sold in series)
        + ",9,9"
        for item, factor in (("K7", 1), ("K8", 10))
        for store, series in BOTH.items()
    ]
    return " / ".join([f"id,item_id,dept_id,cat_id,store_id,state_id,{days}", *rows])


def online_retail():
    def line(number, store, item, date, sold):
        return f"{number},{item},WHITE LANTERN,{sold},{date:%m/%d/%Y} 8:26,2.55,{17850 + number % 3},{store}"

    header = "InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID,Country"
    cancelled = " / 7001,K7,WHITE LANTERN,4000,12/10/2024 9:00,2.55,1,North"
    cancelled += " / C7002,K7,WHITE LANTERN,-4000,12/19/2024 9:00,2.55,1,North"
    return long(header, line, items=("K7", "K8")) + cancelled


def sap():
    header = "Material;Material Description;Plnt;SLoc;MvT;Mat. Doc.;Pstng Date;Quantity;BUn;Amount in LC"
    issues = long(header, lambda n, s, i, d, q: f"{i};Bolt;{s};0001;601;{n};{d:%d.%m.%Y};{q}-;EA;{q * 3},50-")
    others = [
        ("101", "16.12.2024", "500"),
        ("601", "23.12.2024", "6-"),
        ("602", "23.12.2024", "6"),
        ("311", "30.12.2024", "40-"),
    ]
    return issues + "".join(f" / K7;Bolt;North;0001;{kind};9;{day};{sold};EA;1,00" for kind, day, sold in others)


TWO = ("K7", "K8")
ONE = {"North": NORTH}
EXPORTS = {
    "M5": (m5(), TREE, {"item": "K7", "period": "week"}),
    "Favorita": (
        long(
            "id,date,store_nbr,item_nbr,unit_sales,onpromotion",
            lambda n, s, i, d, q: f"{n},{d},{s},{i},{q}.0,False",
            items=TWO,
        ),
        TREE,
        {"item": "K7"},
    ),
    "Nixtla by store": (long("unique_id,ds,y", lambda n, s, i, d, q: f"{s},{d},{q}"), TREE, {}),
    "Nixtla by item and store": (
        long("unique_id,ds,y", lambda n, s, i, d, q: f"{i}_{s},{d},{q}", items=TWO),
        TREE,
        {"item": "K7"},
    ),
    "Online Retail": (online_retail(), TREE, {"item": "K7", "period": "week"}),
    "SAP goods movements": (sap(), TREE, {}),
    "a ledger with entry types": (
        long(
            "Posting Date,Transaction Type,Item No.,Location Code,Quantity",
            lambda n, s, i, d, q: f"{d},Sale,{i},{s},-{q}",
        )
        + " / 2024-12-09,Purchase,K7,North,300 / 2024-12-16,Transfer,K7,South,-50",
        TREE,
        {},
    ),
    "a ledger without types": (
        long("Date,Qty", lambda n, s, i, d, q: f"{d},-{q}", ONE) + " / 2024-12-09,120",
        SHOP,
        {},
    ),
    "Superstore": (
        long(
            "Row ID,Order Date,Ship Date,Region,Product ID,Product Name,Sales,Quantity,Discount,Profit",
            lambda n, s, i, d, q: f"{n},{d},{d + datetime.timedelta(4)},{s},{i},Binder {i},{q * 3.17:.3f},{q},0.2,1.5",
            items=TWO,
        ),
        TREE,
        {"item": "K7"},
    ),
    "a web shop's orders": (
        long(
            "Name,Created at,Status,Lineitem quantity,Lineitem price,Lineitem sku",
            lambda n, s, i, d, q: f"#{n},{d} 10:15:00 +0100,paid,{q},4.99,{i}",
            ONE,
        )
        + " / #9,2024-12-09 11:00:00 +0100,Cancelled,70,4.99,K7",
        SHOP,
        {},
    ),
    "a till with takings": (
        long("Date,Branch,Net Sales (€),Units,Transactions", lambda n, s, i, d, q: f"{d},{s},{q * 4},{q},{q // 2}"),
        TREE,
        {},
    ),
    "a week and a date": (long("Store,Week,Date,Qty", lambda n, s, i, d, q: f"{s},{d:%V},{d},{q}"), TREE, {}),
    "week numbers over New Year": (long("Store,Week,Qty", lambda n, s, i, d, q: f"{s},W{d:%V},{q}"), TREE, {}),
    "the same by date": (long("Store,Wk,Qty", lambda n, s, i, d, q: f"{s},{d:%V},{q}", by_date=True), TREE, {}),
    "a fiscal year": (long("Store,FY,Week,Qty", lambda n, s, i, d, q: f"{s},FY{d:%G},Week {d:%V},{q}"), TREE, {}),
    "year, month and day": (
        long("Year,Month,Day,Store,Qty", lambda n, s, i, d, q: f"{d.year},{d.month},{d.day},{s},{q}"),
        TREE,
        {},
    ),
    "days without a year": (wide(f"Store,{dates('%d-%b')}", "{},{}".format), TREE, {}),
    "American days without a year": (wide(f"Store,{dates('%m/%d')}", "{},{}".format), TREE, {}),
    "weeks commencing": (wide(f"Store,{dates('w/c %d/%m/%Y')},Total", "{},{},999".format), TREE, {}),
    "calendar weeks": (wide(f"Filiale,{dates('KW %V/%G')}", "{},{}".format), TREE, {}),
    "untitled columns": (
        f"Units by week / ,, / ,,,{dates('%Y-%m-%d')} / ,, / "
        + " / ".join(f"{s},{i},Tablets,{','.join(map(str, row))}" for s, row in BOTH.items() for i in TWO),
        TREE,
        {"item": "K7"},
    ),
    "a column for each item": (
        long("Date,Store,K7,K8,Total", lambda n, s, i, d, q: f"{d},{s},{q},{q + 1},99"),
        TREE,
        {"item": "K7"},
    ),
    "a row of units": (
        long("Date,Store,Sold,Revenue / ,,pcs,EUR", lambda n, s, i, d, q: f"{d},{s},{q},{q * 2}"),
        TREE,
        {},
    ),
    "units in the cells": (long("Date,Store,Qty", lambda n, s, i, d, q: f"{d},{s},{q} EA"), TREE, {}),
    "a store's number and its name": (
        long("Store ID,Store Name,Date,Qty", lambda n, s, i, d, q: f"{len(s) + ord(s[0])},{s},{d},{q}"),
        TREE,
        {},
    ),
    "a spreadsheet's day counts": (
        long("Date,Store,Qty", lambda n, s, i, d, q: f"{(d - datetime.date(1899, 12, 30)).days},{s},{q}"),
        TREE,
        {},
    ),
    "pandas with merged rows": (excel(frame(TWO).set_index(["item", "store", "date"])), TREE, {"item": "K7"}),
    "pandas' pivot": (excel(frame().pivot_table(["qty"], "date", "store")), TREE, {}),
    "pandas' pivot as text": (frame().pivot_table(["qty"], "date", "store").to_csv(), TREE, {}),
    "a pivot by item and store": (
        excel(frame(TWO).pivot_table("qty", "date", ["item", "store"])),
        TREE,
        {"item": "K7"},
    ),
    "that pivot as a DataFrame": (frame(TWO).pivot_table("qty", "date", ["item", "store"]), TREE, {"item": "K7"}),
}
