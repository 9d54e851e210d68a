"""Reading delimited text as people save it: its layout, its cells, and what each column is."""
