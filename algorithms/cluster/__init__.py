"""The DEM's tiles, computed on a Dask cluster. Reading, mending, the overview, drainage and writing stay here.

Workers need numpy and scipy, but no QGIS, no shared disk and no copy of the plugin. Their Python and numpy may differ
from those of QGIS, so neither bytecode nor pickled objects of the core travel. The steps are:

1. Choose between this machine's threads and a cluster (`scheduler.runner_for`).
2. Connect, upload the core as a zip, and try every worker (`client.check_cluster`).
3. Pack each tile's task as the bytes of an .npz file (`records.packed`), and keep a bounded number of them in flight
   (`client.on_cluster`).
4. On a worker, unpack the task and run the same function as this machine would (`worker.serve`).

A tile sends up to some tens of megabytes, and gets 4 MB back.

A cluster runs any code that is sent to it, and the plugin trusts what comes back. It is for trusted networks only.

Workers import this file, `records` and `worker`, so those three must not import QGIS.
"""
