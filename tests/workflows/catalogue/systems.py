"""The shop's exports, made up after the look of those of many systems. None was taken from the system itself.

In each, 25 mugs and 6 jugs count as cover. `reading` is what a user has to add, as an error or a notice tells them.
"""

from typing import NamedTuple

from tests.workflows.catalogue.shop import lines


class Exports(NamedTuple):
    tables: dict
    reading: dict


def exports(history, stock, columns=None, labels=None, **tables):
    return Exports({"history": history, "stock": stock, **tables}, {"columns": columns or {}, "labels": labels or {}})


SYSTEMS = {
    "Shopify": exports(
        lines(
            "Name,Financial Status,Fulfillment Status,Created at,Lineitem quantity,Lineitem name,Lineitem sku,"
            "Cancelled at",
            "#1{n},paid,fulfilled,{day} 10:31:00 -0500,{sold},The {item},{item},",
            "#1{n},,,{day} 10:31:00 -0500,0,The {item},{item},",
            "#2{n},refunded,restocked,{day} 16:02:00 -0500,3,The {item},{item},{day} 17:00:00 -0500",
            "#2{n},,,{day} 16:02:00 -0500,2,The {item},{item},",
        ),
        "Handle,Title,SKU,Location,Incoming,Unavailable,Committed,Available,On hand"
        " / mug,Blue mug,Mug,Shop,10,7,5,15,27 / jug,Tall jug,Jug,Shop,0,0,0,6,6"
        " / jug,Tall jug,Jug,Pop-up,not stocked,not stocked,not stocked,not stocked,not stocked",
    ),
    "WooCommerce": exports(
        lines(
            "Order Number,Order Status,Order Date,SKU,Item Name,Quantity,Item Cost",
            "1{n},wc-completed,{day} 09:14,{item},The {item},{sold},4.50",
            "2{n},wc-failed,{day} 11:20,{item},The {item},2,4.50",
            "3{n},wc-checkout-draft,{day} 15:20,{item},The {item},1,4.50",
        ),
        "ID,Type,SKU,Name,Published,In stock?,Stock,Low stock amount,Backorders allowed?"
        " / 71,simple,Mug,Blue mug,1,1,25,3,1 / 72,simple,Jug,Tall jug,1,1,6,3,0 / 73,variable,,Plates,1,1,,,0",
    ),
    "Amazon": exports(
        lines(
            "amazon-order-id\tpurchase-date\torder-status\tsku\tasin\titem-status\tquantity\titem-price",
            "1-{n}\t{day}T15:04:05+00:00\tShipped\t{item}\tB0{item}\tShipped\t{sold}\t19.99",
            "2-{n}\t{day}T18:04:05+00:00\tCancelled\t{item}\tB0{item}\tCancelled\t2\t",
        ),
        "sku\tasin\tafn-warehouse-quantity\tafn-fulfillable-quantity\tafn-unsellable-quantity\tafn-inbound-shipped-quantity"
        " / Mug\tB0Mug\t22\t15\t7\t10 / Jug\tB0Jug\t6\t6\t0\t0",
        {"on_hand": "afn-fulfillable-quantity", "in_transit": "afn-inbound-shipped-quantity"},
    ),
    "Square": exports(
        lines(
            "Date,Time,Time Zone,Category,Item,Qty,SKU,Gross Sales,Event Type,Location",
            "{day},12:01:07,Eastern Time (US & Canada),Home,The {item},{sold},{item},$45.00,Payment,Shop",
            "{day},13:01:07,Eastern Time (US & Canada),Home,The {item},1,{item},$4.50,Payment,Shop",
            "{day},14:01:07,Eastern Time (US & Canada),Home,The {item},-1,{item},-$4.50,Refund,Shop",
        ),
        "Token,Item Name,SKU,Price,Current Quantity Shop,Stock Alert Count Shop / a1,Blue mug,Mug,4.50,25,5"
        " / a2,Tall jug,Jug,9.00,6,5",
        {"on_hand": "Current Quantity Shop", "item": "SKU"},
    ),
    "Lightspeed": exports(
        lines(
            "Date,Receipt Number,Line Type,Quantity,Total,Sku,Status",
            "{day} 11:15:00,1{n},Sale Line,{sold},45.00,{item},CLOSED",
            "{day} 12:15:00,2{n},Sale Line,3,13.50,{item},VOIDED",
            "{day} 13:15:00,3{n},Sale Line,2,9.00,{item},SAVED",
        ),
        "sku,name,supply_price,active,inventory_Shop,reorder_point_Shop / Mug,Blue mug,2.5,1,25,8"
        " / Jug,Tall jug,8,1,6,2",
        {"on_hand": "inventory_Shop"},
        {"no-sale": "SAVED"},
    ),
    "Odoo": exports(
        lines(
            "Order Date,Order Reference,Product/Internal Reference,Quantity,Unit of Measure,Status",
            "{day} 08:30:00,S1{n},{item},{sold},Units,Sales Order",
            "{day} 14:30:00,S2{n},{item},50,Units,Quotation Sent",
        ),
        "Internal Reference,Name,Quantity On Hand,Incoming,Outgoing,Forecasted Quantity,Unit of Measure"
        " / Mug,Blue mug,20,10,5,25,Units / Jug,Tall jug,6,0,0,6,Units",
        {"item": "Product/Internal Reference"},
    ),
    "ERPNext": exports(
        lines(
            "Date,Item,Item Name,Stock UOM,In Qty,Out Qty,Balance Qty,Warehouse,Voucher Type",
            "{day} 10:00:00,{item},The {item},Nos,0,-{sold},80,Shop,Sales Invoice",
            "{day} 12:00:00,{item},The {item},Nos,0,-6,74,Shop,Stock Reconciliation",
            "{day} 15:00:00,{item},The {item},Nos,16,0,90,Shop,Purchase Receipt",
        ),
        "Item Code,Warehouse,UOM,Actual Qty,Requested Qty,Ordered Qty,Reserved Qty,Projected Qty"
        " / Mug,Shop,Nos,20,0,10,5,25 / Jug,Shop,Nos,6,0,0,0,6",
        {"quantity": "Out Qty"},
    ),
    "Business Central": exports(
        lines(
            "Posting Date,Entry Type,Document Type,Document No.,Item No.,Location Code,Quantity,Remaining Quantity",
            "{day:%m/%d/%Y},Sale,Sales Shipment,1{n},{item},SHOP,-{sold},0",
            "{day:%m/%d/%Y},Negative Adjmt.,,2{n},{item},SHOP,-2,0",
            "{day:%m/%d/%Y},Purchase,Purchase Receipt,3{n},{item},SHOP,12,4",
        ),
        "No.,Description,Inventory,Qty. on Purch. Order,Qty. on Sales Order,Blocked / Mug,Blue mug,20,10,5,No"
        " / Jug,Tall jug,6,0,0,No",
        open_orders="Document No.,Type,No.,Location Code,Quantity,Outstanding Quantity,Expected Receipt Date"
        " / 1061,Item,Mug,SHOP,40,10,03/31/2026",
        items="No.,Description,Vendor No.,Lead Time Calculation,Unit Cost,Unit Price,Maximum Order Quantity,"
        "Order Multiple"
        " / Mug,Blue mug,V10,3D,2.5,4.5,0,0 / Jug,Tall jug,V20,3D,8,12,0,0",
    ),
    "NetSuite": exports(
        lines(
            "Date,Type,Document Number,Name,Item,Quantity,Amount",
            "{day:%m/%d/%Y},Sales Order,SO{n},A customer,{item},{sold},45.00",
            "{day:%m/%d/%Y},Item Fulfillment,IF{n},A customer,{item},{sold},45.00",
            "{day:%m/%d/%Y},Invoice,INV{n},A customer,{item},{sold},45.00",
        ),
        "Name,Inventory Location,Location On Hand,Location On Order,Location Committed,Location Back Ordered"
        " / Mug,Shop,20,10,5, / Jug,Shop,6,,,",
        {"on_hand": "Location On Hand", "on_order": "Location On Order", "reserved": "Location Committed"},
        {"sale": "Item Fulfillment"},
    ),
    "SAP": exports(
        lines(
            "Material;Plant;SLoc;MvT;Pstng Date;Quantity;BUn",
            "{item};Shop;0001;601;{day:%d.%m.%Y};{sold},000-;ST",
            "{item};Shop;0001;601;{day:%d.%m.%Y};2,000-;ST",
            "{item};Shop;0001;602;{day:%d.%m.%Y};2,000;ST",
            "{item};Shop;0001;551;{day:%d.%m.%Y};0,500-;ST",
        ),
        "Material;Plant;SLoc;Batch;BUn;Unrestricted;In Quality Insp.;Blocked;SLED/BBD"
        " / Mug;Shop;0001;A;ST;15;4;9;31.12.2027 / Mug;Shop;0001;B;ST;40;0;0;01.03.2026"
        " / Jug;Shop;0001;C;ST;6;0;0;00.00.0000",
        open_orders="Purchasing Document;Material;Plant;Order Quantity;Still to be delivered (qty);Deliv. Date;"
        "Deletion Indicator"
        " / 4500000017;Mug;Shop;60;10;01.04.2026; / 4500000018;Jug;Shop;30;30;01.04.2026;L",
    ),
    "QuickBooks": exports(
        "A shop / Sales by Product/Service Detail /  / "
        + lines(
            "Date,Transaction Type,Num,Customer,Product/Service,Qty,Sales Price,Amount",
            "{day:%m/%d/%Y},Invoice,1{n},A customer,{item},{sold},4.50,45.00",
            "{day:%m/%d/%Y},Sales Receipt,2{n},A customer,{item},1,4.50,4.50",
            "{day:%m/%d/%Y},Credit Memo,3{n},A customer,{item},-1,4.50,-4.50",
        ),
        "Product/Service,Reorder Point,Qty on Hand,Qty on PO / Mug,5,15,10 / Jug,2,6,0 / TOTAL,,21,10",
        {"item": "Product/Service"},
    ),
    "Xero": exports(
        lines(
            "ContactName,InvoiceNumber,InvoiceDate,DueDate,InventoryItemCode,Description,Quantity,UnitAmount,Type,Status",
            "A customer,INV-1{n},{day:%d/%m/%Y},30/04/2026,{item},The {item},{sold}.0000,4.5000,Sales invoice,"
            "Awaiting Payment",
            "A customer,INV-2{n},{day:%d/%m/%Y},30/04/2026,{item},The {item},7.0000,4.5000,Sales invoice,Draft",
        ),
        "*ItemCode,ItemName,Quantity,PurchasesUnitPrice,Status / Mug,Blue mug,25.0000,2.5,Active"
        " / Jug,Tall jug,6.0000,8,Active",
        {"item": "InventoryItemCode", "period": "InvoiceDate"},
    ),
    "Sage 50": exports(
        lines(
            "Type,Date,Stock Code,Ref,Qty,Cost Price",
            "GO,{day:%d/%m/%Y},{item},1{n},-{sold},2.50",
            "GI,{day:%d/%m/%Y},{item},2{n},12,2.50",
            "AO,{day:%d/%m/%Y},{item},3{n},-2,2.50",
        ),
        "Stock Code,Description,Quantity In Stock,Quantity On Order,Quantity Allocated / Mug,Blue mug,20,10,5"
        " / Jug,Tall jug,6,0,0",
        labels={"sale": "GO", "no-sale": "AO"},
    ),
    "Zoho": exports(
        lines(
            "Order Date,SalesOrder Number,Status,SKU,QuantityOrdered,QuantityInvoiced,Usage unit",
            "{day},SO-1{n},closed,{item},{sold},{sold},pcs",
            "{day},SO-2{n},void,{item},5,0,pcs",
        ),
        "SKU,Item Name,Stock On Hand,Committed Stock,Available for Sale / Mug,Blue mug,20,5,15 / Jug,Tall jug,6,0,6",
        {"quantity": "QuantityOrdered"},
        open_orders="Purchase Order Number,Purchase Order Status,SKU,QuantityOrdered,QuantityReceived,Expected "
        "Arrival Date"
        " / PO-1,Issued,Mug,30,20,2026-04-01 / PO-2,Draft,Jug,30,0,2026-04-01",
    ),
    "Cin7": exports(
        lines(
            "Order Date,Order #,SKU,Product,Quantity,Sale Status",
            "{day:%d-%b-%Y},SO-{n},{item},The {item},{sold},COMPLETED",
            "{day:%d-%b-%Y},SO-9{n},{item},The {item},4,ESTIMATING",
        ),
        "SKU,Product,Location,Bin,BatchSerialNumber,ExpiryDate,OnHand,Available,OnOrder,Allocated"
        " / Mug,Blue mug,Shop,A1,L1,15-Jan-2028,20,15,10,5 / Mug,Blue mug,Shop,A1,L0,15-Mar-2026,9,9,0,0"
        " / Jug,Tall jug,Shop,A2,,,6,6,0,0",
        {"item": "SKU"},
    ),
    "Unleashed": exports(
        lines(
            "Order No.,Order Date,Required Date,Warehouse,Product Code,Status,Quantity",
            "SO-{n},{day:%d/%m/%Y},{day:%d/%m/%Y},Shop,{item},Completed,{sold}",
            "SO-9{n},{day:%d/%m/%Y},{day:%d/%m/%Y},Shop,{item},Parked,3",
        ),
        "Product Code,Warehouse,Qty On Hand,Allocated,Available,On Purchase / Mug,Shop,20,5,15,10 / Jug,Shop,6,0,6,0",
        labels={"no-sale": "Parked"},
    ),
    "Fishbowl": exports(
        lines(
            "SONum,DateIssued,Status,ProductNumber,ProductQuantity,UOM",
            "{n},{day:%m/%d/%Y},Fulfilled,{item},{sold},ea",
            "9{n},{day:%m/%d/%Y},Estimate,{item},9,ea",
        ),
        "PartNumber,UOM,Qty,NotAvailable,Allocated,OnOrder / Mug,ea,27,7,5,10 / Jug,ea,6,0,0,0",
    ),
    "Dynamics 365": exports(
        lines(
            "Item number,Physical date,Reference,Issue,Quantity,Warehouse",
            "{item},{day},Sales order,Sold,-{sold},Shop",
            "{item},{day},Transfer order shipment,Sold,-6,Shop",
            "{item},{day},Purchase order,,16,Shop",
        ),
        "Item number,Warehouse,Inventory status,Physical inventory,Physical reserved,Ordered in total"
        " / Mug,Shop,Available,20,5,10 / Mug,Shop,Blocking,30,0,0 / Jug,Shop,Available,6,0,0",
        {"on_hand": "Physical inventory", "reserved": "Physical reserved", "on_order": "Ordered in total"},
    ),
    "Magento": exports(
        lines(
            "created_at,state,sku,product_type,qty_ordered,qty_canceled",
            "{day} 13:00:00,complete,{item},simple,{sold},0",
            "{day} 14:00:00,canceled,{item},simple,3,3",
        ),
        "source_code,sku,status,quantity / Shop,Mug,1,25 / Shop,Jug,1,6",
        {"quantity": "qty_ordered"},
    ),
    "JTL": exports(
        lines(
            "Auftragsdatum;Artikelnummer;Menge;Status",
            "{day:%d.%m.%Y};{item};{sold},00;Versendet",
            "{day:%d.%m.%Y};{item};3,00;Storniert",
        ),
        "Artikelnummer;Lagerbestand;Im Zulauf;In Aufträgen;Gesperrt / Mug;27,00;10,00;5,00;7,00"
        " / Jug;6,00;0,00;0,00;0,00",
        {
            "item": "Artikelnummer",
            "quantity": "Menge",
            "on_hand": "Lagerbestand",
            "on_order": "Im Zulauf",
            "reserved": "In Aufträgen",
            "unusable": "Gesperrt",
        },
    ),
    "A warehouse's": exports(
        lines(
            "Ship date,SKU,Qty,UOM,Units per case",
            "{day},{item},{sold},EA,2",
            "{day},{item},1,CS,2",
            "{day},{item},-2,EA,2",
        ),
        "Snapshot date,SKU,Lot,Hold code,Qty,UOM,Units per case"
        " / 2026-03-30,Mug,a,,10,CS,2 / 2026-03-30,Mug,b,,5,EA,2 / 2026-03-30,Mug,c,QA,8,CS,2"
        " / 2026-03-30,Jug,d,,3,CS,2",
        {"status": "Hold code"},
    ),
    "A spreadsheet": exports(
        lines("Day,Product,Sold", "{day:%a %d %b %Y},{item},{sold}"),
        "Stock count /  / Product,In stock,Min,Max,On order,Notes / Mug,15,10,20,10,ring Ash / Jug,6,5,8,-,",
        customer_orders="Customer,Product,Qty,Needed by / A school,Mug,100,2026-06-01",
    ),
}
