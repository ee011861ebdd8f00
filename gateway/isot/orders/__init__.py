"""Day-ahead orders: placing and withdrawing them, and knowing which are in force.

A participant has at most one order for each day and side. A new one replaces it whole, and an invalid one destroys it.

In the order in which an order meets them:

- `routes` and `sheet` take it in, as an `OrderRequest` of `models`.
- `rules` and `limits` check it.
- `operations` sends it as `documents` writes it, and keeps what OKTE then holds in `records`.
- `reconcile` decides what became of it if the reply is lost.
- `read_back` downloads a day's orders, and goes on doing so while a lost request can still land.
- `in_force` compares each download with the records, and `corrections` mends what that shows to be wrong.

`vacancy` says whether a standing order may fill a side.
`order_jobs` reads the jobs of a side, and `events` holds what apps are told.
"""
