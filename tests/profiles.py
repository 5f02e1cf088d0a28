"""Empty QGIS profiles, for tests that start QGIS's own programs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import ROOT

EXAMPLE = ROOT / "examples" / "jacksboro_contours.geojson"
#: The folder of the Python that runs the tests, and of its QGIS.
PROGRAMS = str(Path(sys.base_prefix, "bin"))
#: The desktop asks no server for news, versions, plugins or fonts. Some keys have moved, so both spellings are here.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
[app]
plugin_installer\checkOnStart=false
plugin_repositories\Official\url=https://plugins.qgis.org/plugins/plugins.xml
plugin_repositories\Official\enabled=false
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
"""


class Profile:
    def __init__(self, home):
        self.home = home
        folder = home / "profiles" / "default"
        self.plugins = folder / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        (folder / "QGIS").mkdir()
        for major in (3, 4):
            (folder / "QGIS" / f"QGIS{major}.ini").write_text(OFFLINE)
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(("QGIS_", "PYTHON"))},
            **{f"XDG_{kind}_HOME": str(home / kind.lower()) for kind in ("CONFIG", "DATA", "CACHE")},
            "HOME": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            # The Python inside QGIS looks for its library beside the first python3 on the PATH.
            "PATH": os.pathsep.join([PROGRAMS, os.environ["PATH"]]),
        }

    def run(self, *command, cwd=None, **environment):
        options = {"capture_output": True, "encoding": "utf-8", "stdin": subprocess.DEVNULL, "timeout": 600}
        return subprocess.run(command, cwd=cwd or self.home, env={**self.environment, **environment}, **options)

    def process(self, *arguments, **options):
        """Run qgis_process. Debian 12's wrapper is broken, so the program behind it comes first."""
        return self.run(shutil.which("qgis_process.bin", path=PROGRAMS) or "qgis_process", *arguments, **options)
