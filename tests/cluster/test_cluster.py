"""Tiles on a real Dask scheduler and workers, which these tests start on loopback."""

import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import maps
import numpy as np
import pytest
from conftest import ROOT
from qgis.core import QgsProcessingException

from median_terrain.core import Contours, Grid, InputError, Layers, Method, interpolate, surface
from median_terrain.core.background import start_thread
from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.pyramid import tiles as pyramid

distributed = pytest.importorskip("distributed")

from median_terrain.algorithms.cluster import client as dask_client  # noqa: E402
from median_terrain.algorithms.cluster.client import result_of, upload  # noqa: E402
from median_terrain.algorithms.cluster.records import packed  # noqa: E402

ALGORITHM = "medianelevationinterpolation"
HILLS = maps.contours_of(maps.hills(), np.arange(70, 190, 10))
GRID = Grid(0, 120, 1, 120, 120)
#: Reading this layer would fail, so any other error shows that the cluster was tried first.
UNREADABLE = []


class Cluster:
    """Processes in a folder of their own. None can import QGIS or the plugin, and the scheduler has no numpy."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        note = folder / "scheduler.json"
        self.scheduler = self.start(["scheduler", "--port", "0", "--scheduler-file", note], ["numpy", "scipy"])
        self.until(lambda: note.exists() and note.read_text().endswith("}"))
        self.address = json.loads(note.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False, timeout=20)

    def start(self, arguments, without):
        home = self.folder / str(len(self.processes))
        home.mkdir()
        for name in ["qgis", "osgeo", "median_terrain", *without]:
            (home / f"{name}.py").write_text(f'raise ModuleNotFoundError("No module named {name}")')
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with open(home / "log", "w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *local]
            environment = {**os.environ, "PYTHONPATH": str(home), "TMPDIR": str(home)}
            # By default the scheduler tries for half a minute to fetch a result from a worker that has ended.
            environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "4s"
            self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log))
        return self.processes[-1]

    def add_workers(self, count=1, without=()):
        before = len(self.client.nthreads())
        workers = [self.start(["worker", self.address, "--nthreads", "1", "--no-nanny"], without) for _ in range(count)]
        self.until(lambda: len(self.client.nthreads()) == before + count)
        return workers

    def end(self, worker):
        before = len(self.client.nthreads())
        worker.kill()
        self.until(lambda: len(self.client.nthreads()) < before)

    def until(self, condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, [log.read_text() for log in self.folder.glob("*/log")]
            time.sleep(0.05)

    def tiles(self, method=Method.SMOOTHED, seen=None):
        def runner(tasks, tick):
            noted = (task for task in tasks if seen is None or not seen.append(task))
            return dask_client.on_cluster(self.address, noted, tick)

        return surface.tiles(prepare(Contours.from_lines(HILLS)), GRID, method, runner=runner)

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(pyramid, "TILE", 32)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        started.workers = started.add_workers(2)
        yield started
    finally:
        started.close()


@pytest.fixture
def bare(tmp_path):
    started = Cluster(tmp_path)
    yield started
    started.close()


def assembled(tiles):
    result = np.full(GRID.shape, np.nan, np.float32)
    for tile in tiles:
        result[tile.row : tile.row + 32, tile.col : tile.col + 32] = tile.heights
    return result


@pytest.mark.parametrize("method", [0, 1])
def test_the_result_equals_the_local_one(run, cluster, method):
    given = {"INPUT": maps.layer(HILLS), "CELL_SIZE": 2, "METHOD": method}
    given["UNCERTAINTY"] = None if method else "TEMPORARY_OUTPUT"
    with distributed.get_task_stream(cluster.client) as stream:
        remote = run(ALGORITHM, SCHEDULER=f" {cluster.address} ", **given)
    local = run(ALGORITHM, **given)
    assert len(local.results) == 2 - method
    assert all(np.array_equal(remote.array(name), local.array(name), equal_nan=True) for name in local.results)
    assert len(stream.data) == 4 and "Workers: 2, threads: 2." in remote.log and remote.warnings == []


@pytest.mark.parametrize(("most_bytes", "most_tiles"), [(10**9, 4), (1000, 1)])
def test_few_tiles_are_in_flight(cluster, monkeypatch, most_bytes, most_tiles):
    monkeypatch.setattr(dask_client, "MAX_BYTES_IN_FLIGHT", most_bytes)
    seen = []
    waiting = [len(seen) - done for done, _ in zip(range(5), cluster.tiles(Method.PUBLISHED, seen))]
    assert max(waiting) == most_tiles


def test_a_worker_may_end_mid_run_and_another_join(cluster):
    tiles = cluster.tiles()
    first = next(tiles)
    doomed, other = cluster.workers
    [address] = [address for address, pid in cluster.client.run(os.getpid).items() if pid == doomed.pid]
    # Frozen, the workers keep the tiles that they get. So all the rest is left to one that has never seen the core.
    for worker in (doomed, other):
        worker.send_signal(signal.SIGSTOP)
    rest = start_thread(lambda: list(tiles))
    cluster.until(lambda: cluster.client.processing()[address] or cluster.client.has_what()[address])
    cluster.end(doomed)
    cluster.workers = cluster.add_workers(2)
    cluster.end(other)
    assert np.array_equal(
        assembled([first, *rest.result(120)]), interpolate(Contours.from_lines(HILLS), GRID, drain=False)
    )


def test_cancelling_leaves_no_file_and_no_work(run, cluster, tmp_path):
    given = {"INPUT": maps.layer(HILLS), "CELL_SIZE": 0.5, "OUTPUT": tmp_path / "dem.tif"}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(ALGORITHM, SCHEDULER=cluster.address, cancel_at=35, **given)
    cluster.until(lambda: not any(cluster.client.processing().values()) and not cluster.client.who_has())
    assert list(tmp_path.iterdir()) == []


def test_the_other_layers_travel_with_the_tiles(cluster):
    layers = Layers.of(
        spots=[(40.5, 60.5, maps.hills()[59, 40])],
        streams=[[(5, 5), (60, 20), (115, 10)]],
        lakes=[[maps.ring(9, (100, 100))]],
        breaklines=[[(10, 100, 100), (50, 110, 105)]],
    )
    bare = prepare(Contours.from_lines(HILLS))
    contour_map = surface.with_layers(bare, layers, GRID.cell)
    assert all(
        map(
            len,
            (
                contour_map.constraints.spots,
                contour_map.constraints.streams,
                contour_map.constraints.shores,
                contour_map.constraints.breaklines,
            ),
        )
    )
    remote = assembled(surface.tiles(contour_map, GRID, runner=partial(dask_client.on_cluster, cluster.address)))
    np.testing.assert_array_equal(remote, interpolate(contour_map, GRID, drain=False))


def test_versions_of_the_core_stay_apart_and_errors_come_back(cluster, tmp_path):
    for folder in ("core", "algorithms"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "__init__.py", tmp_path)
    original = (ROOT / "core" / "pyramid" / "tiles.py").read_text()
    for error, kind in (("InputError", InputError), ("KeyError", RuntimeError)):
        changed = f"{original}\nfrom ..errors import InputError\ndef run(task):\n    raise {error}(task)\n"
        (tmp_path / "core" / "pyramid" / "tiles.py").write_text(changed)
        for answer in cluster.client.run(upload(cluster.client, tmp_path), packed("another version")).values():
            with pytest.raises(kind, match="another version"):
                result_of(answer)
    assert np.isfinite(assembled(cluster.tiles())).all()


def test_the_core_is_uploaded_once_and_called_by_its_name(cluster, monkeypatch):
    upload(cluster.client)
    monkeypatch.setattr(cluster.client, "upload_file", pytest.fail)
    sent = distributed.protocol.pickle.dumps(upload(cluster.client))
    # Bytecode would tie the workers to this version of Python.
    assert b".algorithms.cluster.worker" in sent and len(sent) < 120


def test_the_plugin_may_have_any_name(cluster, monkeypatch):
    spec = importlib.util.spec_from_file_location("terrain-main", ROOT / "__init__.py")
    monkeypatch.setitem(sys.modules, "terrain-main", importlib.util.module_from_spec(spec))
    names = ("core.surface", "core.contours", "core.geometry.lines", "algorithms.cluster.client")
    other, contour_map, lines, client = (importlib.import_module(f"terrain-main.{name}") for name in names)
    prepared = contour_map.prepare(lines.Contours.from_lines(HILLS))
    grid = other.Grid(0, 120, 2, 60, 60)
    [tile] = other.tiles(prepared, grid, runner=lambda tasks, tick: client.on_cluster(cluster.address, tasks, tick))
    assert np.array_equal(tile.heights, other.interpolate(prepared, grid, drain=False))


def test_a_cluster_that_cannot_work_is_refused_before_reading(run, bare, monkeypatch):
    monkeypatch.setattr(dask_client, "CONNECT_SECONDS", 1.5)
    with pytest.raises(QgsProcessingException, match="has no workers. Start some with: dask worker tcp"):
        run(ALGORITHM, INPUT=maps.layer(UNREADABLE), SCHEDULER=bare.address)
    bare.add_workers(without=["scipy"])
    with pytest.raises(QgsProcessingException, match="worker cannot compute tiles .*No module named scipy"):
        run(ALGORITHM, INPUT=maps.layer(UNREADABLE), SCHEDULER=bare.address)


@pytest.mark.parametrize(
    ("victim", "how", "message"),
    [(0, "SIGKILL", "stopped answering"), (0, "SIGSTOP", "stopped answering"), (1, "SIGKILL", "no workers")],
    ids=["scheduler ended", "scheduler silent", "last worker ended"],
)
def test_a_cluster_lost_mid_run_is_an_error(bare, monkeypatch, victim, how, message):
    bare.add_workers()
    tiles = bare.tiles()
    next(tiles)
    bare.client.close()
    monkeypatch.setattr(dask_client, "SILENCE_SECONDS", 1.5)
    bare.processes[victim].send_signal(getattr(signal, how))
    with pytest.raises(InputError, match=message):
        list(tiles)


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "http://127.0.0.1:{}"])
@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_refused_before_reading(run, monkeypatch, form, listening):
    monkeypatch.setattr(dask_client, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listening:
            reserved.listen()
        address = form.format(reserved.getsockname()[1])
        with pytest.raises(QgsProcessingException, match=f"No Dask scheduler can be reached at “{address}”"):
            run(ALGORITHM, INPUT=maps.layer(UNREADABLE), SCHEDULER=address)


def test_distributed_is_needed_only_with_a_scheduler(run, cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert np.isfinite(run(ALGORITHM, INPUT=maps.layer(HILLS), CELL_SIZE=2, SCHEDULER=" ").array()).any()
    with pytest.raises(QgsProcessingException, match="pip install distributed"):
        run(ALGORITHM, INPUT=maps.layer(UNREADABLE), SCHEDULER=cluster.address)
