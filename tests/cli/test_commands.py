"""The command line, used as a person would use it, on the example."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import ppptu
from ppptu._support import locations
from ppptu.cli import fetch, main, results

EXAMPLE = locations.project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / n for n in ("traces.csv.gz", "roads.geojson", "route.geojson"))
EAST, WEST = "-119.0002,40.9061", "-119.0429,40.9081"
FOUR = ["report.html", "summary.json", "travel_times.csv", "trips.csv"]


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "released.csv"
    assert run("sanitize", TRACES, "--epsilon", 0.3, "--seed", 1, "--out", path) == 0
    return path


@pytest.fixture
def no_report(monkeypatch):
    """Skip the drawing, which takes most of the time."""
    monkeypatch.setattr(results, "report_html", lambda _: "<p>A report.</p>")


def estimate(fixes, *more, route=ROUTE, out="out"):
    return run("estimate", fixes, "--roads", ROADS, "--route", route, "--out", out, *more)


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text(), parse_constant=pytest.fail)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def one_error(capsys):
    printed = capsys.readouterr()
    assert printed.out == ""
    (line,) = printed.err.splitlines()
    assert line.startswith("ppptu: error: ")
    return line


@pytest.mark.parametrize("words", [["--help"], ["estimate", "--help"], ["--version"]])
def test_help_and_version_import_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "ppptu", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith(("usage: ppptu", f"ppptu {version('ppptu')}\n"))
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "ppptu.cli" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "numba", "matplotlib"}


def test_sanitize_releases_five_columns_and_accounts_for_every_row(capsys):
    assert run("sanitize", TRACES, "--epsilon", 0.3, "--max-records", 4, "--out", "a/r.csv") == 0
    printed, table, true = capsys.readouterr(), pd.read_csv("a/r.csv"), pd.read_csv(TRACES)
    assert list(table) == ["trip_id", "time", "lon", "lat", "epsilon"]
    assert len(table) == true.groupby("trip_id").size().clip(upper=4).sum()
    assert table.groupby("trip_id")["epsilon"].sum().to_numpy() == pytest.approx(0.3)
    assert f"{len(true) - len(table):,}  thinned" in printed.out
    most = true.groupby("person_id")["trip_id"].nunique()
    assert f"{0.3 * most.max():.4g}  '{most.idxmax()}': {most.max()} trips" in printed.out
    assert "--person-totals" in printed.out
    assert printed.err == ""
    assert list(contents("a")) == ["r.csv"]


def test_only_a_seed_repeats_the_noise_and_it_warns(released, capsys):
    assert run("sanitize", TRACES, "--epsilon", 0.3, "--seed", 1, "--out", "same.csv") == 0
    assert capsys.readouterr().err.startswith("ppptu: warning: Anyone who knows or guesses the")
    assert run("sanitize", TRACES, "--epsilon", 0.3, "--out", "new.csv") == 0
    assert Path("same.csv").read_bytes() == released.read_bytes() != Path("new.csv").read_bytes()
    assert run("sanitize", TRACES, "--epsilon", "inf", "--out", "exact.csv") == 0
    assert "true positions are released" in capsys.readouterr().err


def test_own_budgets_a_cap_and_reader_flags_reach_the_sanitizer():
    Path("log.csv").write_text(
        "ride,who,when,a,b,budget\n"
        + "".join(f"{r},=ann,{100 * r + t},48.8,2.3,0.{r}\n" for r in (1, 2, 3) for t in (1, 2))
    )
    flags = "--trip-column ride --person-column who --time-column when --epsilon-column budget"
    flags += " --x-column a --y-column b --crs EPSG:4326 --swap-xy --thinning random"
    more = "--person-cap", 0.35, "--person-totals", "totals.csv", "--out", "r.csv"
    assert run("sanitize", "log.csv", *flags.split(), *more) == 0
    table = pd.read_csv("r.csv")
    assert sorted(table["epsilon"]) == [0.05, 0.05, 0.1, 0.1]
    assert table["lat"].to_numpy() == pytest.approx(48.8, abs=0.02)
    assert pd.read_csv("totals.csv").iloc[0].tolist() == ["'=ann", 2, 1, pytest.approx(0.3)]


def test_a_log_that_was_not_cut_into_trips_warns(capsys):
    Path("log.csv").write_text("time,lon,lat\n2024-01-01T08:00,2,48\n2024-01-03T08:00,2,48\n")
    assert run("sanitize", "log.csv", "--epsilon", 1, "--out", "r.csv") == 0
    assert "lasts 48 hours" in capsys.readouterr().err
    assert run("sanitize", "log.csv", "--epsilon", 1, "--out", "r.csv", "--split", "gap") == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("sanitize in/t.csv --eps 1 --out r.csv", "unrecognized arguments"),
        ("sanitize in/t.csv --epsilon much --out r.csv", "invalid float"),
        ("sanitize in/t.csv --epsilon -1 --out r.csv", "positive number"),
        ("sanitize in/t.csv --out r.csv", "Give --epsilon"),
        ("sanitize none.csv --epsilon 1 --out r.csv", "none.csv: No such file"),
        ("sanitize in/t.csv --epsilon 1 --out r.txt", "end its name with"),
        ("sanitize in/t.csv --epsilon 1 --out=", "path is empty"),
        ("sanitize in/t.csv --epsilon 1 --out in/../in/t.csv", "is an input"),
        ("sanitize in --epsilon 1 --out in/r.csv", "would be read as part of in"),
        ("sanitize in/t.csv --epsilon 1 --out in/t.csv/r.csv", "Cannot write"),
        ("sanitize in/t.csv --epsilon 1 --out r.csv --person-cap 1", "--person-column"),
        ("sanitize in/t.csv --epsilon 1 --out r.csv --person-totals ./r.csv", "its own"),
        ("sanitize in/t.csv --epsilon 1 --out r.csv --timezone Mars", "--timezone cannot be"),
        ("estimate in/t.csv --roads x --route y --out o", "run `ppptu sanitize`"),
        ("estimate in/t.csv --roads x --route y --out in/t.csv", "is a file"),
        ("estimate in/t.csv --roads x --route y --out o --step route", "--method paper"),
        ("estimate in/t.csv --roads x --route y --out o --sure 80", "between 0 and 1"),
        ("estimate in/t.csv --roads x --route y --out o --within-min nan", "positive number"),
        ("match x --roads in/t.csv --out in/t.csv", "is an input"),
        ("reproduce 15 -p nonsense 1", "no parameter 'nonsense'"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_no_output(line, cause, capsys):
    Path("in").mkdir()
    Path("in/t.csv").write_text(text := "trip_id,time,lon,lat\na,1,2.3,48.8\na,2,2.3,48.8\n")
    assert run(*line.split()) == 2
    assert cause in one_error(capsys)
    assert sorted(path.as_posix() for path in Path().rglob("*")) == ["in", "in/t.csv"]
    assert Path("in/t.csv").read_text() == text


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyboardInterrupt(), "Interrupted"),
        (MemoryError(), "Out of memory"),
        (PermissionError(13, "Permission denied", "locked"), "locked: Permission denied"),
    ],
)
def test_failures_from_outside_give_one_message(error, message, monkeypatch, capsys):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("ppptu.supplement.reproduce", fail)
    assert run("reproduce") == 2
    assert message in one_error(capsys)


def test_an_interrupt_in_compiled_code_is_told_from_a_bug(monkeypatch, capsys):
    def fail(*_, quick, **__):
        raise SystemError from (KeyboardInterrupt() if quick else None)

    monkeypatch.setattr("ppptu.supplement.reproduce", fail)
    assert run("reproduce", "--quick") == 2
    assert "Interrupted" in one_error(capsys)
    with pytest.raises(SystemError):
        run("reproduce")


def test_reproduce_and_fetch_pass_on_their_arguments(monkeypatch):
    calls = []
    monkeypatch.setattr("ppptu.supplement.reproduce", lambda *a, **k: calls.append((a, k)))
    monkeypatch.setattr(fetch, "fetch", lambda *a: calls.append(a))
    line = f"reproduce 15 --quick --params p.yaml -p route {WEST};{EAST} --scheduler s --data d"
    assert run(*line.split()) == run("fetch", "creteil", "--data", "d") == 0
    paths = {"data_dir": Path("d"), "out_dir": Path("results"), "params_dir": Path("p.yaml")}
    rest = {"quick": True, "overrides": {"route": f"{WEST};{EAST}"}, "scheduler": "s"}
    assert calls == [((["15"],), paths | rest), (["creteil"], locations.data_dir("d"))]


def test_estimate_answers_in_words_and_its_files_agree(released, capsys):
    questions = "--within-min", 6, "--sure", 0.5, "--sure", 0.999
    by_hour = "--by", "hour", "--timezone", "America/Los_Angeles"
    assert estimate(released, *questions, *by_hour, route=f"{WEST};{EAST}") == 0
    found, printed = summary(), capsys.readouterr().out
    assert sorted(contents("out")) == ["by_hour.csv", *FOUR]
    assert printed.startswith(f"80% arrive within {found['quantiles']['0.8'] / 60:.1f} minutes (")
    assert f"within 6 minutes is {found['within'][0]['probability']:.0%}" in printed
    assert "To be 99.9% sure" in printed
    assert (found["method"], found["format_version"], found["trips"]) == ("recommended", 1, 300)
    assert found["usable"] + sum(found["trips_left_out"].values()) == 300

    times, trips = pd.read_csv("out/travel_times.csv"), pd.read_csv("out/trips.csv")
    distribution = ppptu.Distribution(times["travel_time_s"], times["weight"])
    assert times["weight"].sum() == pytest.approx(found["k_eff"])
    assert distribution.quantile(0.5) == pytest.approx(found["sure"][0]["travel_time_s"])
    assert distribution.cdf(360) == pytest.approx(found["within"][0]["probability"], abs=1e-4)
    assert set(trips["trip_id"]) == set(pd.read_csv(released)["trip_id"])
    assert trips["reason"].value_counts().to_dict() == found["trips_left_out"]
    # The example's later trips move 1.3 times slower, but wait no longer at signals.
    median_s = pd.read_csv("out/by_hour.csv").query("probability == 0.5").set_index("hour")
    assert 1.15 < median_s["travel_time_s"][8] / median_s["travel_time_s"][7] < 1.35


def test_the_papers_method_gives_a_row_for_each_usable_trip(released, no_report):
    # It comes from the west, so its direction is known, and then stands still on the route.
    places = ["-119.0490,40.90745", "-119.0215,40.90739", "-119.0215,40.90739"]
    parked = "".join(f"p,2024-03-05T15:0{4 * n}:00Z,{at},inf\n" for n, at in enumerate(places))
    Path("fixes.csv").write_text(released.read_text() + parked)
    assert estimate("fixes.csv", "--method", "paper", "--step", "route") == 0
    found, times = summary(), pd.read_csv("out/travel_times.csv")
    assert len(times) == found["usable"]
    assert times["weight"].sum() == pytest.approx(found["k_eff"])
    assert [np.inf, 0] in times.to_numpy().tolist()
    expected = ppptu.estimate("fixes.csv", ROADS, ROUTE, method="paper", step="route")
    assert (found["step"], found["k_eff"]) == ("route", expected.k_eff)


@pytest.mark.parametrize("method", ["recommended", "paper"])
def test_a_refusal_is_a_result_with_no_travel_time(method, released, capsys):
    pd.read_csv(released).drop_duplicates("trip_id").to_csv("lone.csv", index=False)
    assert estimate("lone.csv", "--method", method, "--by", "weekday", "--within-min", 6) == 0
    found, printed = summary(), capsys.readouterr().out
    assert printed.startswith(f"No estimate. {found['refusal']}")
    assert "minutes" not in printed + Path("out/report.html").read_text("utf-8")
    assert set(found["quantiles"].values()) == {None}
    assert found["within"] == [{"within_s": 360, "probability": None, "low": None, "high": None}]
    assert Path("out/travel_times.csv").read_text() == "travel_time_s,weight\n"
    assert pd.read_csv("out/by_weekday.csv").empty
    assert len(pd.read_csv("out/trips.csv")) == 300


def test_a_folder_of_partitions_gives_the_same_totals_and_answer(released, no_report):
    Path("parts").mkdir()
    table = pd.read_csv(released)
    for part in range(3):
        table[part::3].to_parquet(f"parts/{part}.parquet")
    assert estimate(released, out="whole") == estimate("parts", out="parted") == 0
    whole, parted = summary("whole"), summary("parted")
    for key in ("trips", "usable", "k_eff", "quantiles", "rows_dropped"):
        assert parted[key] == pytest.approx(whole[key])
    unlisted = parted["trips_left_out"]["did not come near the route"]
    assert len(pd.read_csv("parted/trips.csv")) + unlisted == 300
    assert parted["usable"] + sum(parted["trips_left_out"].values()) == 300


def test_fixes_that_miss_the_map_are_explained(released, no_report, capsys):
    table = pd.read_csv(released)
    table.assign(lon=table["lon"] + 1).to_csv("far.csv", index=False)
    assert estimate("far.csv") == 2
    assert "far.csv: " in one_error(capsys)
    table.assign(lon=table["lon"] + (np.arange(len(table)) > 2)).to_csv("stray.csv", index=False)
    estimate("stray.csv")
    assert "same place" in "".join(capsys.readouterr())


def test_a_run_removes_stale_results_and_nothing_else(released, no_report):
    assert estimate(released, "--by", "hour") == 0
    Path("out/notes.txt").write_text("mine")
    assert estimate(released) == 0
    assert sorted(contents("out")) == ["notes.txt", *FOUR]


@pytest.mark.parametrize("name", ["trips.csv", "by_hour.csv"])
def test_a_users_file_of_the_same_name_is_not_replaced(name, released, capsys):
    Path(name).write_text("trip_id,time,lon,lat\n")
    assert estimate(released, out=".") == 2
    assert "was not written by ppptu" in one_error(capsys)
    assert contents(".") == {name: b"trip_id,time,lon,lat\n"}


def test_an_input_in_the_result_folder_is_not_replaced(released, capsys):
    shutil.copy(released, "travel_times.csv")
    assert estimate("travel_times.csv", out=".") == 2
    assert "is an input" in one_error(capsys)


# Four renames stage the files, five put the earlier ones aside, and four bring the new ones in.
@pytest.mark.parametrize("renames", [1, 4, 7, 10, 12])
def test_an_interrupted_run_leaves_the_earlier_result(renames, released, no_report, monkeypatch):
    assert estimate(released, "--method", "paper", "--by", "hour") == 0
    earlier, replace, count = contents("out"), Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(count) == renames:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert estimate(released, "--method", "paper", "--step", "route") == 2
    assert contents("out") == earlier


def test_match_writes_every_fix_and_warns_if_most_miss_the_map(released, capsys):
    table = pd.read_csv(released)
    assert run("match", released, "--roads", ROADS, "--out", "m.parquet") == 0
    printed, matched = capsys.readouterr(), pd.read_parquet("m.parquet")
    assert f"Matched {matched['link'].count():,} of {len(table):,} fixes" in printed.out
    assert (len(matched), printed.err) == (len(table), "")
    table.assign(lon=table["lon"] + 1).to_csv("far.csv", index=False)
    assert run("match", "far.csv", "--roads", ROADS, "--out", "m.parquet") == 0
    assert "near no road" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        (lambda roads: roads.set_geometry(roads.affine_transform([0, 1, 1, 0, 0, 0])), "swap-xy"),
        (lambda roads: roads.to_crs(32632).set_crs(None, allow_override=True), "crs"),
        (lambda roads: roads.to_crs(32632).set_crs(32633, allow_override=True), "crs"),
    ],
)
@pytest.mark.parametrize("command", ["estimate --route", "predict --routes"])
def test_roads_in_the_wrong_place_are_blamed(capsys, command, fault, flag):
    roads = gpd.GeoDataFrame(
        geometry=gpd.GeoSeries.from_wkt(["LINESTRING (9 45, 9.1 45)"], crs=4326)
    )
    roads.to_parquet("route.parquet")
    fault(roads).to_parquet("roads.parquet")
    rows = [f"a,{1_700_000_000 + 60 * i},9.0{i},45,1" for i in range(5)]
    Path("fixes.csv").write_text("\n".join(["trip_id,time,lon,lat,epsilon", *rows]))
    words = f"{command} route.parquet fixes.csv --roads roads.parquet --out out.csv"
    assert run(*words.split()) == 2
    said = capsys.readouterr().err
    assert f"--roads-{flag}" in said and "--route-" not in said
    words = "estimate fixes.csv --roads route.parquet --route 45,9;45,9.1 --out out"
    assert run(*words.split()) == 2
    said = capsys.readouterr().err
    assert "--route-swap-xy" in said and "--roads-" not in said


def test_what_was_read_is_printed(capsys):
    rows = [f"a,{1_700_000_000 + 60 * i},{-70 - i / 100},-33,1" for i in range(5)]
    Path("fixes.csv").write_text("\n".join(["ride,stamp,lng,lat,epsilon", *rows]))
    lines = ['no,"LINESTRING (-70 -33, -70.06 -33)"', 'yes,"LINESTRING (-70.06 -33, -70.08 -33)"']
    Path("roads.csv").write_text("\n".join(["oneway,wkt", *lines]))
    flags = "fixes.csv --time-column stamp --roads roads.csv --roads-crs EPSG:4326 --out"
    assert run("estimate", *flags.split(), "out", "--route", "-70,-33;-70.04,-33") == 0
    assert run("predict", *flags.split(), "out.csv", "--routes", "roads.csv") == 0
    said = capsys.readouterr().out
    for line in (
        "trip: ride; time: stamp; position: lng, lat",
        "2023-11-14 22:13 to 2023-11-14 22:17 UTC",
        "around 33.00° S, 70.02° W",
        "typically 5 fixes in 240 s, ending 3,734 m from its start",
        "7.5 km, 25% one-way",
    ):
        assert said.count(line) == 2
