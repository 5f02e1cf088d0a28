"""The ways to install: the zip, a git clone in the plugins folder, and pip."""

import ast
import configparser
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest
from conftest import ROOT
from osgeo import gdal
from profiles import EXAMPLE, Profile

needs_git = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")


def check_main_job(profile, plugin):
    enabled = profile.process("plugins", "enable", plugin)
    assert enabled.returncode == 0, enabled.stdout + enabled.stderr
    arguments = [f"INPUT={EXAMPLE}", "CELL_SIZE=60", "OUTPUT=dem.tif"]
    done = profile.process("run", "medianterrain:medianelevationinterpolation", "--", *arguments)
    assert done.returncode == 0, done.stderr
    dem = gdal.Open(str(profile.home / "dem.tif"))
    low, high = dem.GetRasterBand(1).ComputeRasterMinMax()
    assert 280 <= low <= 325 and 1030 <= high <= 1080


def test_the_zip_meets_the_rules_of_the_official_repository(package):
    with zipfile.ZipFile(package) as archive:
        files = {PurePosixPath(name): archive.read(name) for name in archive.namelist()}
    metadata = configparser.ConfigParser()
    metadata.read_string(files[PurePosixPath("median_terrain/metadata.txt")].decode())
    assert package.name == f"median_terrain-{metadata['general']['version']}.zip"
    assert package.stat().st_size < 25e6
    assert {path.parts[0] for path in files} == {"median_terrain"}
    assert b"GNU GENERAL PUBLIC LICENSE" in files[PurePosixPath("median_terrain/LICENSE")]
    for path, content in files.items():
        assert not any(part.startswith(".") or part in ("tests", "scripts", "__pycache__") for part in path.parts)
        assert path.suffix not in (".pyc", ".sh") and not content.startswith(b"#!")
        if path.suffix == ".py":
            tree = ast.parse(content, feature_version=(3, 9))
            assert not any(isinstance(node, ast.Assert) for node in ast.walk(tree)), path


def test_the_zip_holds_every_file_that_the_plugin_reads(package):
    files = [path for folder in ("algorithms", "core", "icons", "models") for path in (ROOT / folder).rglob("*.*")]
    needed = {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc" and path.name[0] != "."}
    assert {
        "core/smoothed/weights.npz",
        "algorithms/report/page.css",
        "models/contours_to_checked_dem.model3",
    } <= needed
    with zipfile.ZipFile(package) as archive:
        assert needed <= {name.partition("/")[2] for name in archive.namelist()}


def test_the_zip_runs_in_an_empty_profile(package, tmp_path):
    profile = Profile(tmp_path)
    shutil.unpack_archive(package, profile.plugins)
    check_main_job(profile, "median_terrain")


@needs_git
def test_a_clone_runs_in_an_empty_profile_under_any_name(tmp_path):
    profile = Profile(tmp_path)
    subprocess.run(["git", "clone", "--quiet", ROOT, profile.plugins / "median-terrain"], check=True)
    check_main_job(profile, "median-terrain")


@pytest.mark.parametrize("source", ["checkout", pytest.param("git", marks=needs_git)])
def test_pip_gives_the_core_without_qgis(source, tmp_path):
    wanted = f"git+{ROOT.as_uri()}"
    if source == "checkout":  # A copy, since pip builds in the folder that it is given.
        wanted = shutil.copytree(ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "build", "dist"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "-t", tmp_path / "site", wanted], check=True
    )
    code = """
import doctest, sys
sys.modules.update(dict.fromkeys(["qgis", "osgeo", "PyQt5", "PyQt6", "matplotlib"]))
from median_terrain.core import *
from median_terrain import core
result = doctest.testmod(core)
print(core.__file__, result.failed, result.attempted > 0)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "site", capture_output=True, text=True)
    assert done.stdout == f"{tmp_path}/site/median_terrain/core/__init__.py 0 True\n", done.stdout + done.stderr


def test_bandit_finds_nothing_in_the_zip(package, tmp_path):
    """The official repository scans each upload with it, and a finding blocks the plugin."""
    shutil.unpack_archive(package, tmp_path)
    command = [sys.executable, "-m", "bandit", "--recursive", "--ignore-nosec", "--quiet", "--format", "json", tmp_path]
    report = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    assert report["metrics"]["_totals"]["loc"] > 5000 and report["errors"] == []
    assert [(found["filename"], found["line_number"], found["issue_text"]) for found in report["results"]] == []
