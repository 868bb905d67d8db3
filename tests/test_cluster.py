import importlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from ppptu import predict
from ppptu._support import cache, digests
from ppptu.cluster import connection, jobs, match_partitions, trips_on_route
from ppptu.datasets import simulate
from ppptu.device import perturb, thin
from ppptu.errors import InputError, MissingExtraError, PpptuError
from ppptu.matching.matcher import match
from ppptu.matching.route import Route
from ppptu.readers import read_released
from ppptu.readers.traces import parts as partitions
from ppptu.roads.network import Network
from ppptu.server.algorithm1 import algorithm1
from ppptu.study.sweep import sweep

DROPPED = {
    "no trip id": 1,
    "no readable position": 1,
    "no positive epsilon": 1,
    "repeated row": 5,
    "repeated time": 1,
}


@pytest.fixture(scope="module")
def route():
    """One street of a grid, 2 km a side."""
    x, y = np.meshgrid(500_000 + 200.0 * np.arange(11), 4_180_000 + 200.0 * np.arange(11))
    streets = shapely.linestrings(np.r_[x, x.T], np.r_[y, y.T])
    network = Network(gpd.GeoDataFrame({"oneway": [False] * 22}, geometry=streets, crs=32610))
    return Route(network, gpd.GeoSeries([streets[5]], crs=32610))


@pytest.fixture(scope="module")
def fixes(route):
    """Shuffled rows of 150 trips, with the faults of DROPPED and one fix far from any road."""
    rng = np.random.default_rng(0)
    paths = simulate.random_paths(route.network, 150, rng, typical_m=1500)
    journeys = simulate.drive(route.network, *paths, rng, stop_and_go=False)
    table = perturb(thin(journeys.traces(rng, interval_s=15)), epsilon=0.5, rng=rng).to_table()
    table["trip_id"] = table["trip_id"].map("t{:03d}".format)
    table.loc[3, "lon"] += 1
    row = table.iloc[[20]]
    faults = [row.assign(trip_id=None), row.assign(lon=np.nan), row.assign(epsilon=0.0)]
    faults += [table.iloc[40:45], row.assign(lat=row["lat"] + 1e-4)]
    table = pd.concat([table, *faults]).sample(frac=1, random_state=0, ignore_index=True)
    table.attrs = {}
    return table


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch):
    monkeypatch.setattr(partitions, "_PARTITION_FIXES", 60)
    monkeypatch.setattr(partitions, "_RUN_FIXES", 240)


def write_parts(table, folder, parts, **options):
    folder.mkdir()
    for part, rows in enumerate(np.array_split(np.arange(len(table)), parts)):
        table.iloc[rows].to_parquet(folder / f"part-{part}.parquet", **options)
    return folder


@pytest.fixture(scope="module")
def source(fixes, tmp_path_factory):
    return write_parts(fixes, tmp_path_factory.mktemp("source") / "fixes", 3)


@pytest.fixture(scope="module")
def expected(source, route, tmp_path_factory):
    """The output and counts of a local run in one partition."""
    out = tmp_path_factory.mktemp("expected") / "matched.parquet"
    counts = match_partitions(source, route.network, out)
    assert pq.ParquetFile(out).num_row_groups == 1
    return pq.read_table(out), counts


def in_memory(table):
    released = read_released(table)
    return released.take_trips(np.argsort(released.trip_ids))


def test_the_output_is_what_matching_in_memory_gives(fixes, route, expected):
    released = in_memory(fixes)
    matches = match(released, route.network)
    table, placed = expected[0].to_pandas(), matches.link >= 0
    assert table["trip_id"].tolist() == released.to_table()["trip_id"].tolist()
    assert table["time"].tolist() == released.to_table()["time"].tolist()
    assert table["epsilon"].tolist() == released.epsilon.tolist()
    assert table["link"].fillna(-1).tolist() == matches.link.tolist()
    np.testing.assert_array_equal(table["offset_m"], matches.offset_m)
    np.testing.assert_array_equal(table["along_m"], matches.along_m)
    points = shapely.get_coordinates(matches.to_geodataframe().geometry)
    np.testing.assert_allclose(table[["lon", "lat"]][placed], points, rtol=0, atol=1e-9)
    assert (~placed).sum() == 1 and table["lon"][~placed].isna().all()

    steps = table.explode("path").dropna(subset="path")
    assert steps["path"].tolist() == matches.paths["link"].tolist()
    assert steps["trip_id"].tolist() == released.trip_ids[matches.paths["trip"]].tolist()
    last_entered = steps.groupby(level=0).last()
    assert (last_entered["path"] == last_entered["link"]).mean() > 0.95


def test_every_row_is_counted(fixes, expected):
    kept = len(fixes) - sum(DROPPED.values())
    assert read_released(fixes).dropped == DROPPED
    assert expected[1] == {
        "rows": len(fixes),
        "trips": 150,
        "fixes": kept,
        "matched": kept - 1,
        "dropped": DROPPED,
    }


@pytest.mark.parametrize("layout", ["one file", "many files", "sorted", "faults alone", "csv"])
def test_results_do_not_depend_on_partitions(layout, fixes, route, expected, tmp_path):
    source, out = tmp_path / "fixes", tmp_path / "matched.parquet"
    if layout == "one file":
        fixes.to_parquet(source, row_group_size=7)
    elif layout == "many files":
        write_parts(fixes.iloc[::-1], source, 17)
        (source / "_SUCCESS").touch()
    elif layout == "sorted":
        write_parts(fixes.sort_values(["trip_id", "time"]), source, 4)
    elif layout == "faults alone":
        bad = fixes.isna().any(axis=1) | (fixes["epsilon"] == 0)
        write_parts(fixes[~bad], source, 2)
        write_parts(fixes[bad], source / "bad", 4)  # The last of them is empty.
    else:
        write_parts(fixes[:500], source, 1)
        fixes[500:].to_csv(source / "rest.csv", index=False)
    assert match_partitions(source, route.network, out) == expected[1]
    assert pq.read_table(out).equals(expected[0])
    sizes = [len(batch) for batch in pq.read_table(out).to_batches()]
    assert len(sizes) > 10 and max(sizes) < 120


def test_folder_names_give_columns_and_whole_numbers_stay_whole(fixes, route, tmp_path):
    table = in_memory(fixes).to_table().drop(columns="epsilon")
    table["trip_id"] = table["trip_id"].str[1:].astype("Int64").mask(table.index == 70)
    folder = tmp_path / "fixes/epsilon=0.25"
    folder.mkdir(parents=True)
    pq.write_table(pa.Table.from_pandas(table), folder / "0.parquet")
    counts = match_partitions(folder.parent, route.network, tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert counts["trips"] == 150 and counts["dropped"] == {"no trip id": 1}
    assert set(written["trip_id"]) == set(map(str, range(150)))
    assert set(written["epsilon"]) == {0.25}


def test_the_trips_on_a_route_give_the_same_travel_times_as_all(fixes, source, route):
    kept, others = trips_on_route(source, route)
    everything = match(in_memory(fixes), route.network)
    touching = everything.paths["trip"][everything.paths["link"].isin(route.links)].unique()
    assert kept.to_table().equals(everything.released.take_trips(touching).to_table())
    assert 10 < kept.n_trips == 150 - others < 100
    assert len(kept) + sum(kept.dropped.values()) == len(fixes)
    assert DROPPED.items() < kept.dropped.items()
    few, many = (
        algorithm1(matches, route).query("usable").reset_index(drop=True)
        for matches in (match(kept, route.network), everything)
    )
    assert len(few) and few.equals(many)


def test_a_route_that_no_trip_touches_gives_no_trips(fixes, route, tmp_path):
    fixes.assign(lat=fixes["lat"] + 1).to_parquet(tmp_path / "far.parquet")
    kept, others = trips_on_route(tmp_path / "far.parquet", route)
    assert (kept.n_trips, others, sum(kept.dropped.values())) == (0, 150, len(fixes))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda t, path: t.drop(columns="epsilon").to_parquet(path), "not released fixes"),
        (lambda t, path: path.write_bytes(t.to_parquet()[:-20]), "damaged or cut short"),
        (lambda t, path: t.rename(columns={"lon": "x", "lat": "y"}).to_parquet(path), "on Earth"),
    ],
)
def test_a_bad_part_is_named_and_nothing_is_left(
    fault, message, fixes, route, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    source, out = write_parts(fixes, tmp_path / "fixes", 2), tmp_path / "out.parquet"
    fault(fixes, source / "part-9.parquet")
    out.write_text("before")
    with pytest.raises(InputError, match=rf"part-9\.parquet: .*{message}"):
        match_partitions(source, route.network, out)
    assert out.read_text() == "before" and sorted(tmp_path.iterdir()) == [source, out]


def test_a_failure_after_some_partitions_leaves_nothing(source, route, tmp_path, monkeypatch):
    def fail_late(released, network):
        if "t100" in released.trip_ids:
            raise MemoryError
        return match(released, network)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(jobs, "match", fail_late)
    with pytest.raises(MemoryError):
        match_partitions(source, route.network, tmp_path / "out.parquet")
    assert not list(tmp_path.iterdir())


def test_unusable_paths_are_refused(fixes, source, route, tmp_path):
    (tmp_path / "empty").mkdir()
    fixes.assign(epsilon=0.0).to_parquet(tmp_path / "zero.parquet")
    out = tmp_path / "out.parquet"
    for given, written, message in [
        (tmp_path / "absent", out, "absent: No such file"),
        (tmp_path / "empty", out, "empty: it holds no data files"),
        (tmp_path / "zero.parquet", out, "zero.parquet: it has no usable fixes .*epsilon"),
        (fixes, out, "only a local file or folder"),
        (source, source / "part-0.parquet", "is an input"),
        (source, source / "new.parquet", "would be read as part of"),
        (source, tmp_path / "out.csv", "end its name with .parquet"),
    ]:
        with pytest.raises(InputError, match=message):
            match_partitions(given, route.network, written)


def test_only_a_scheduler_needs_dask(source, route, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert trips_on_route(source, route)[0].n_trips
    with closed_port() as address, pytest.raises(MissingExtraError, match="'dask' extra"):
        trips_on_route(source, route, scheduler=address)


# On a real cluster.

# What the workers import. A probe notes each arrival, and can hold tasks until a file appears.
PROBES = """
import os, time
from pathlib import Path

from ppptu.roads.network import Network
from ppptu.study.sweep import rng_for


class Probe(Network):
    key = "probe"

    def __init__(self, network, folder):
        vars(self).update(vars(network), folder=Path(folder), home=os.getpid(), uses=0)

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / "arrivals").open("a") as file:
            print(os.getpid(), file=file)

    @property
    def grid(self):
        self.uses += 1
        if os.getpid() != self.home and self.uses > 1:
            (self.folder / f"busy-{os.getpid()}").touch()
            for _ in range(3000):
                if (self.folder / "go").exists():
                    break
                time.sleep(0.02)
        return vars(self)["grid"]


def draw(probe, epsilon, repeat, *, scale):
    if scale < 0:
        raise TimeoutError("the task's own")
    return len(probe.grid.starts) + scale * rng_for(1, "draw", repeat).random() / epsilon
"""


@contextmanager
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def until(condition):
    for _ in range(3000):
        if result := condition():
            return result
        time.sleep(0.02)
    raise AssertionError("gave up waiting")


class Cluster:
    """A scheduler and its workers on loopback, started as docs/cluster.md says."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []

    def start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        path = os.pathsep.join([str(self.folder), str(Path(jobs.__file__).parents[2])])
        environment = os.environ | {"PYTHONPATH": path, "TMPDIR": str(self.folder)}
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *arguments, *local]
            self.processes.append(
                subprocess.Popen(command, stdout=log, stderr=log, env=environment, cwd=self.folder)
            )
        return self.processes[-1]

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        options = ["--nthreads", "1", "--no-nanny", "--death-timeout", "20"]
        self.workers.append(self.start("worker", self.address, *options))

    def ask(self, question):
        distributed = pytest.importorskip("distributed")
        with distributed.Client(self.address, set_as_default=False) as client:
            return question(client)

    def plugins(self):
        names = self.ask(
            lambda c: c.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.worker_plugins])
        )
        return [name for name in names if name.startswith("ppptu")]


@contextmanager
def running(folder):
    pytest.importorskip("distributed", reason="needs the dask extra")
    started = Cluster(folder)
    try:
        started.start_scheduler()
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    (folder / "cluster_probes.py").write_text(PROBES)
    with pytest.MonkeyPatch.context() as patch, running(folder) as started:
        patch.syspath_prepend(folder)
        started.probes = importlib.import_module("cluster_probes")
        started.start_worker()
        started.start_worker()
        started.ask(lambda client: client.wait_for_workers(2, timeout=60))
        yield started
    del sys.modules["cluster_probes"]


def with_a_worker_replaced(dask, folder, work):
    """Run `work`, kill a worker in mid-task, add another, and check what each was sent."""

    def is_busy(worker):
        if job.done():
            raise AssertionError(f"it ended too soon, with {job.result()}")
        return (folder / f"busy-{worker.pid}").exists()

    def arrivals():
        return Counter(map(int, (folder / "arrivals").read_text().split()))

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        try:
            until(lambda: all(map(is_busy, dask.workers)))
            victim = dask.workers.pop(0)
            victim.kill()
            dask.start_worker()
            until(lambda: dask.workers[-1].pid in arrivals())
        finally:
            (folder / "go").touch()
        try:
            result = job.result(timeout=60)
        except TimeoutError:
            dask.scheduler.kill()
            raise
    assert arrivals() == {worker.pid: 1 for worker in (victim, *dask.workers)}
    assert not dask.plugins()
    return result


def test_matching_survives_a_change_of_workers(dask, source, route, expected, tmp_path):
    probe, out = dask.probes.Probe(route.network, tmp_path), tmp_path / "matched.parquet"
    counts = with_a_worker_replaced(
        dask, tmp_path, lambda: match_partitions(source, probe, out, scheduler=dask.address)
    )
    assert counts == expected[1] and pq.read_table(out).equals(expected[0])


def test_a_sweep_survives_a_change_of_workers(dask, route, tmp_path, monkeypatch):
    def run():
        return sweep(dask.probes.draw, probe, [0.05, 0.3], 10, scale=2)

    probe = dask.probes.Probe(route.network, tmp_path)
    monkeypatch.setattr(cache, "_OURS", {"ppptu", "cluster_probes"})
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "local"))
    local = run()
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "remote"))
    monkeypatch.setenv("PPPTU_SCHEDULER", dask.address)
    assert list(with_a_worker_replaced(dask, tmp_path, run).items()) == list(local.items())
    with closed_port() as address:  # Every result was stored, so the cluster is not needed again.
        monkeypatch.setenv("PPPTU_SCHEDULER", address)
        assert run() == local


def test_the_trips_on_a_route_are_the_same_on_a_cluster(dask, source, route):
    (here, n_here), (there, n_there) = (
        trips_on_route(source, route, scheduler=address) for address in (None, dask.address)
    )
    assert here.to_table().equals(there.to_table())
    assert (here.dropped, n_here) == (there.dropped, n_there)


def test_predictions_are_the_same_on_a_cluster(dask, source, route):
    asked = gpd.GeoDataFrame(geometry=route.network.plane.unproject([route.line_m]))
    here, there = (
        predict(source, route.network, asked, scheduler=address) for address in (None, dask.address)
    )
    assert here["p50_s"][0] > 0
    pd.testing.assert_frame_equal(here, there)


def test_a_failure_on_a_worker_reaches_the_caller(dask, route, tmp_path, monkeypatch):
    monkeypatch.setenv("PPPTU_SCHEDULER", dask.address)
    with pytest.raises(TimeoutError, match="own"):
        sweep(dask.probes.draw, dask.probes.Probe(route.network, tmp_path), [1], scale=-1)
    assert not dask.plugins()


def test_workers_with_other_code_are_refused(dask, source, route, monkeypatch):
    monkeypatch.setattr(digests, "of_code", lambda: "another")
    with pytest.raises(PpptuError, match="another version of ppptu"):
        trips_on_route(source, route, scheduler=dask.address)


def test_what_a_killed_client_left_is_cleared_by_the_next(dask, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(connection, "_unregister", lambda client, name: None)
        with connection.connect(dask.address, "left behind"):
            pass
    (orphan,) = dask.plugins()
    with connection.connect(dask.address, 1), connection.connect(dask.address, 2):
        assert len(dask.plugins()) == 2 and orphan not in dask.plugins()


@pytest.mark.slow
def test_a_scheduler_that_is_idle_or_lost_is_explained(source, route, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_NO_WORKERS_S", 1)
    monkeypatch.setattr(connection, "_CONNECT_S", 2)
    with running(tmp_path) as idle:
        with pytest.raises(PpptuError, match=f"no workers .* `dask worker {idle.address}`"):
            trips_on_route(source, route, scheduler=idle.address)

        def items():
            yield 1
            idle.scheduler.kill()
            idle.scheduler.wait()
            yield 2

        lost = pytest.raises(PpptuError, match=f"Lost the Dask scheduler at {idle.address}")
        with lost, connection.connect(idle.address, 0) as run:
            list(run(max, items()))


@pytest.mark.parametrize("scheme", ["tcp", "typo"])
def test_an_unreachable_scheduler_is_explained(scheme, source, route, tmp_path, monkeypatch):
    pytest.importorskip("distributed", reason="needs the dask extra")
    monkeypatch.setattr(connection, "_CONNECT_S", 0.5)
    with closed_port() as address:
        address = address.replace("tcp", scheme)
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            match_partitions(source, route.network, tmp_path / "out.parquet", scheduler=address)
    assert not list(tmp_path.iterdir())


def test_a_folder_of_missing_ids_is_no_trip(fixes, route, tmp_path):
    table = fixes[fixes["trip_id"].isin(["t010", "t011"])]
    missing = table["trip_id"] == "t011"
    table.assign(trip_id=table["trip_id"].mask(missing)).to_parquet(
        tmp_path / "in", partition_cols=["trip_id"]
    )
    released = read_released(tmp_path / "in")
    counts = match_partitions(tmp_path / "in", route.network, tmp_path / "out.parquet")
    assert (released.n_trips, counts["trips"]) == (1, 1)
    assert released.dropped == counts["dropped"] == {"no trip id": missing.sum()}
