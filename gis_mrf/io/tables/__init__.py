"""Tables in and out of CSV files and workbooks, as people save them.

Start at `reading` or `writing`.
"""
