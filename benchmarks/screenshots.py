"""Take the four pictures of docs/first-dem.md in the real QGIS desktop. Needs Xvfb, Chromium and pngquant.

    .venv/bin/python benchmarks/screenshots.py

That is the Python that scripts/test sets up, as the throw-away profile comes from the tests. QGIS installs the zip in
it, and follows the steps of the page by screenshots_in_qgis.py.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import checkout
from PIL import Image

sys.path.append(str(checkout.ROOT / "tests"))
from profiles import EXAMPLE, Profile

#: The width of each picture in the manual, in pixels.
WIDTHS = {"first-contours": 1000, "first-dialog": 690, "first-dem": 1000, "first-report": 720}
SCREEN = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24 -nolisten tcp")
#: The report is a local file of the plugin's own. As root, Chromium starts only without its sandbox.
BROWSER = ("chromium", "--headless", "--no-sandbox", "--disable-background-networking", "--hide-scrollbars")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        profile = Profile(home)
        subprocess.run([sys.executable, checkout.ROOT / "scripts" / "package", home], check=True, capture_output=True)
        places = {"ZIP": str(next(home.glob("*.zip"))), "CONTOURS": shutil.copy(EXAMPLE, home)}
        steps = Path(__file__).resolve().with_name("screenshots_in_qgis.py")
        # `timeout` is inside, so that a desktop that hangs takes its X server with it.
        desktop = ("timeout", "400", "qgis", "--nologo", "--noversioncheck", "--profiles-path", home, "--code", steps)
        done = profile.run(*SCREEN, *desktop, QT_QPA_PLATFORM="xcb", **places)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        profile.run(*BROWSER, "--window-size=900,1215", "--screenshot=first-report.png", "report.html")
        for name, width in WIDTHS.items():
            path = checkout.ROOT / "docs" / "images" / f"{name}.png"
            picture = Image.open(home / path.name).convert("RGB")
            picture.resize((width, round(picture.height * width / picture.width)), Image.LANCZOS).save(path)
            subprocess.run(["pngquant", "--force", "--nofs", "--quality=0-90", "--output", path, path], check=True)


if __name__ == "__main__":
    main()
