"""What each Toolbox entry does when it runs: list its steps, read, call the core, report and write.

QGIS loads the entries at start-up, when scipy may be missing. So an entry only declares its parameters, and imports
its workflow from here in `execute`. These modules import all that they need at their top.

Each begins with `execute`, which lists the run's `Steps` with about their shares of the time, and then takes them in
order. It returns the entry's numeric results. Below it stand the functions that write the entry's own outputs.
"""
