"""How a job's files appear all together or not at all.

Start at `staging`.
"""
