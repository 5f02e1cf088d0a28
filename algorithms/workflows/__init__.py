"""What each Toolbox entry does when it runs: list its steps, read, call the core, report and write.

QGIS loads the entries at start-up, when scipy may be missing. So an entry only declares its parameters, and imports
its workflow from here in `execute`. These modules import all that they need at their top.
"""
