"""Files in and tables out: CSV and XLSX.

A reader follows two rules. Whatever in a file bears on meaning is honoured or refused. What cannot be guessed can be
said with an option, which the refusal names.

`grids` turns bytes into cells, and `layout` finds the tables among them. A reader takes the columns that it knows from
a `Sheet`, places its rows with `periods`, reads its numbers with `amounts`, and leaves the rest to `leftovers`.
"""
