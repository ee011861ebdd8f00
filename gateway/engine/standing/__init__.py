"""Standing orders and schedules: what is sent shortly before a gate if nobody has sent anything.

- `models` has their calendar, and `subject` what a system says about its own kind.
- `setting` puts one in force, after an approval if it needs one, and `records` stores it.
- `sending` makes a day's job, which `engine/fallback.py` then keeps from replacing anything.
"""
