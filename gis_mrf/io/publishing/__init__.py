"""How a job's files appear all together or not at all, and harm nothing that was there.

Start at `staging`. `targets` says what an output may replace, and `replacing` swaps files with a way
back. `geopackages` and `workbooks` add to the containers that users keep their other work in.
"""
