"""Print the table, a row as soon as it is measured."""

import sys
from importlib import import_module

SUBJECTS = ("fills", "surveys", "kriging", "splits", "fields", "regressions")

print("| Tool | Statement | Data | Stated | Found | Target | Remark |\n" + "|---" * 7 + "|")
for subject in sys.argv[1:] or SUBJECTS:
    for claim in import_module(f"benchmarks.uncertainty.{subject}").claims():
        print("|", " | ".join(claim.cells()), "|", flush=True)
