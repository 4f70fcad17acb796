"""The formats xlsx, xls and ods give the same figures, and the same refusals."""

import datetime
import io
import zipfile

import pytest
import xlsxwriter
import xlwt

import stocktree as st
from stocktree.io.tables.workbook import Workbook

HEADER = ["Site", "Lead time", "Holding cost", "Unit cost", "Service level", "Demand mean", "Demand sd", "Setup cost"]


def xlsx(rows, mac=False):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "date_1904": mac}) as book:
        sheet, percent = book.add_worksheet("Data"), book.add_format({"num_format": "0.0%"})
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell == "#REF!":
                    sheet.write_formula(r, c, "=#REF!", None, cell)
                else:
                    sheet.write(r, c, cell, percent if isinstance(cell, float) else None)
    return content.getvalue()


def xls(rows, mac=False):
    content, book = io.BytesIO(), xlwt.Workbook()
    book.dates_1904 = mac
    sheet, styles = book.add_sheet("Data"), [xlwt.easyxf(num_format_str=code) for code in ("0%", "0.0%", '0"%"')]
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell == "#REF!":
                sheet.row(r).set_cell_error(c, cell)
            else:
                sheet.write(r, c, cell, styles[c // 4 if isinstance(cell, float) else 2])
    book.save(content)
    return content.getvalue()


def ods_cell(cell):
    if cell == "#REF!":  # LibreOffice writes an error in this way.
        given = 't:formula="of:=#REF!" o:value-type="string" o:string-value="" calcext:value-type="error"'
    elif isinstance(cell, str):
        given = 'o:value-type="string"'
    else:
        given = f'o:value-type="{"percentage" if isinstance(cell, float) else "float"}" o:value="{cell}"'
    return f"<t:table-cell {given}><text:p>{cell}</text:p></t:table-cell>"


def ods_of(body, mac=False):
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    spaces += ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    dates = '<t:calculation-settings><t:null-date t:date-value="1904-01-01"/></t:calculation-settings>' * mac
    text = f'<o:body><o:spreadsheet>{dates}<t:table t:name="Data">{body}</t:table></o:spreadsheet></o:body>'
    for start in ("<", "</", " "):
        text = text.replace(f"{start}t:", f"{start}table:").replace(f"{start}o:", f"{start}office:")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content{spaces}>{text}</office:document-content>")
    return content.getvalue()


def ods(rows, mac=False):
    return ods_of("".join(f"<t:table-row>{''.join(map(ods_cell, row))}</t:table-row>" for row in rows), mac)


FORMATS = pytest.mark.parametrize("saved", [xlsx, xls, ods])


@FORMATS
def test_a_holding_cost_shown_in_percent_is_a_yearly_share_of_the_unit_cost(loaded, saved):
    shop = loaded(saved([HEADER, ["Shop", 1, 0.26, 10, 0.95, 20, 3, 5]]), period="week").network["Shop"]
    assert (shop.holding_cost, shop.service_level, shop.unit_cost) == (pytest.approx(0.26 * 10 / 52), 0.95, 10)


@FORMATS
def test_an_error_cell_is_named(loaded, saved):
    with pytest.raises(st.InputError, match="cell H2 .*'#REF!' is not a number"):
        loaded(saved([HEADER, ["Shop", 1, 1, 10, 0.95, 20, 3, "#REF!"]]))


@FORMATS
def test_a_workbook_knows_its_date_system(saved):
    days = [Workbook(saved([HEADER], mac), "book").day_zero for mac in (False, True)]
    assert days == [datetime.date(1899, 12, 30), datetime.date(1904, 1, 1)]


def test_repeated_rows_and_cells_of_an_ods_file_keep_their_places():
    twice = ods_cell(0.5).replace(" o:", ' t:number-columns-repeated="2" o:', 1)
    body = '<t:table-row t:number-rows-repeated="2"><t:table-cell/></t:table-row>'
    body += f'<t:table-row t:number-rows-repeated="2"><t:table-cell/>{twice}{ods_cell(7)}</t:table-row>'
    assert Workbook(ods_of(body), "book").rows("Data") == [[""] * 4] * 2 + [["", "50%", "50%", 7]] * 2
