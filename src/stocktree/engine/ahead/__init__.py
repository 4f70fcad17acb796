"""Building ahead: ordering earlier what a limit will keep out later.

`needs` states what each node must have ordered by each period, and `schedule` moves those orders back in time until
they fit the limits. Periods count from 0, which is today, and quantities are in each item's units.
"""
