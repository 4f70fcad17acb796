"""A shop whose sales never vary, so that its orders can be worked out by hand.

It sells 10 mugs and 4 jugs a day. With a lead time of 3 days an order must cover 4, so the levels are 40 and 16.
"""

import datetime

DAYS = [datetime.date(2026, 2, 2) + datetime.timedelta(day) for day in range(56)]
TODAY = datetime.date(2026, 3, 30)
"""A Monday."""
SOLD = {"Mug": 10, "Jug": 4}
SHOP = "Location,Lead time (days),Holding cost,Service level / Shop,3,0.02,95%"
# Each store's level is 2 days of sales, and the depot's 5 days of both.
TREE = (
    "Location,Supplier,Lead time,Holding cost,Backorder cost / Depot,,3,0.01, / East,Depot,1,0.02,1"
    " / West,Depot,1,0.02,1"
)
TREE_STOCK = "Item,Location,On hand,On order / Mug,Depot,50,0 / Mug,East,12,0 / Mug,West,15,0"
STOCK = "Item,On hand,On order / Mug,25,0 / Jug,6,0"


def lines(header, *forms, days=DAYS, items=SOLD):
    """Each form gives a line for each day and item, from `day`, `item`, `sold` and a running number `n`."""
    pairs = [(day, item) for day in days for item in items]
    filled = (
        form.format(day=day, item=item, sold=SOLD[item], n=n) for n, (day, item) in enumerate(pairs) for form in forms
    )
    return " / ".join([header, *filled])


SALES = lines("Date,Item,Qty", "{day},{item},{sold}")
MUGS = lines("Date,Item,Qty", "{day},{item},{sold}", items=["Mug"])
TREE_SALES = lines("Date,Store,Item,Qty", "{day},East,{item},{sold}", "{day},West,{item},{sold}", items=["Mug"])
