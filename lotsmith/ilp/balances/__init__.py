"""The stock of an item that is consumed, received, delayed, scrapped or perishable, or whose orders are counted.

No count of run slots gives such an item's stock, so it has a column for each slot (`supply`), which arcs change
(`changes`). Its range (`ranges`) gives the column's bounds and every big-M, in the rules on components and buffers
(`balance`, `buffer`), in expiry (`expiry`) and for the orders that wait (`waiting`).

Quantities are worked out exactly, as whole numbers times the item's `scale`, until `measure` makes floats of them.
"""
