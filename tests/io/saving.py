"""The ways in which people save a table. Each form takes rows, the first being the header, and gives a file."""

import csv
import io
import unicodedata

import pandas as pd
import xlsxwriter

SYNONYMS = {
    "name": "Site",
    "supplier": "Parent",
    "location": "Store",
    "item": "SKU",
    "period": "Week",
    "quantity": "Qty",
    "mean": "Forecast",
    "sd": "Std dev",
    "on_hand": "Stock",
    "order_up_to": "Echelon level",
}


def text(rows, delimiter=",", number=str, **dialect):
    lines = io.StringIO()
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(lines, delimiter=delimiter, **{"lineterminator": "\n"} | dialect).writerows(cells)
    return lines.getvalue()


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def grouped(thousands, decimal):
    return lambda number: f"{number:,}".translate({ord(","): thousands, ord("."): decimal})


def headed(rows, rename):
    return [list(map(rename, rows[0])), *rows[1:]]


def titled(rows):
    return [["Export of 3 March, all regions"], ["Prepared by", "Planning"], [], *rows]


def with_gaps(rows):
    return [[], rows[0], [], *rows[1:3], [""] * len(rows[0]), *rows[3:], [], [""] * len(rows[0])]


def with_extras(rows):
    return [["Region", *rows[0], "Remarks", ""], *(["West", *row, 'ok, "checked"\ntwice', ""] for row in rows[1:])]


def noisy(number):
    return repr(number * (1 - 3e-16))


FORMS = {
    "clean": text,
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "Windows line ends": lambda rows: text(rows, lineterminator="\r\n"),
    "old Mac line ends": lambda rows: text(rows, lineterminator="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "padded cells": lambda rows: text(rows).replace(",", " , "),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: text(rows).encode("cp1252"),
    "Mac code page": lambda rows: text(rows).encode("mac_roman"),
    "DOS code page": lambda rows: text(rows).encode("cp850"),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "stated separator": lambda rows: "sep=;\n" + text(rows, ";"),
    "semicolons and decimal commas": lambda rows: text(rows, ";", grouped("", ",")),
    "quoted decimal commas": lambda rows: text(rows, ",", grouped("", ",")),
    "thousands with commas": lambda rows: text(rows, ",", grouped(",", ".")),
    "thousands with points": lambda rows: text(rows, ";", grouped(".", ",")),
    "thousands with spaces": lambda rows: text(rows, ";", grouped("\u202f", ",")),
    "thousands with apostrophes": lambda rows: text(rows, ";", grouped("'", ".")),
    "float noise": lambda rows: text(rows, number=noisy),
    "capital headers": lambda rows: text(headed(rows, str.upper)),
    "spaced headers": lambda rows: text(headed(rows, lambda title: f" {title.replace('_', '  ').title()} ")),
    "synonyms": lambda rows: text(headed(rows, lambda title: SYNONYMS.get(title, title))),
    "title rows": lambda rows: text(titled(rows)),
    "empty rows": lambda rows: text(with_gaps(rows)),
    "extra columns": lambda rows: text(with_extras(rows)),
    "codes as formulas": lambda rows: text(rows).replace("007", '="007"'),
    "workbook": lambda rows: workbook(Sheet1=rows),
    "untidy workbook": lambda rows: workbook(Notes=[["Read me"]], Data=titled(with_gaps(with_extras(rows)))),
    "DataFrame": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).replace("", None),
    "indexed DataFrame": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).set_index(rows[0][0]),
}


def saved(content, path):
    """A source that stocktree can read."""
    if isinstance(content, pd.DataFrame):
        return content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
