"""Every kind of interval, test and expected accuracy that we state, beside what happened on real data.

python -m benchmarks.uncertainty [SUBJECT]... prints the table of docs/uncertainty.md. Each subject is a
module whose `claims()` yields the rows.
"""
