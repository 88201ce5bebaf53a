"""From a tool's one declaration to its command, its dialogs and its run.

Start at `declaration`. `runner` runs a tool, and `description` is what the QGIS plugin reads.
"""
