"""A reading that no vehicle could have produced is mended or named. A sound one is left alone."""

import io
import shutil
import subprocess
import tarfile
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import ppptu
from ppptu.errors import InputError, PrivacyWarning
from ppptu.readers import read_released, read_traces

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T0 = int(pd.Timestamp("2023-05-17 09:59:30Z").timestamp())


def drive(n=12, step_s=10, start_s=T0, lat=52.3, **more):
    """A car that goes east at about 50 km/h."""
    seconds = step_s * np.arange(n)
    return pd.DataFrame({"time": start_s + seconds, "lon": 4.9 + seconds / 5e3, "lat": lat, **more})


@pytest.mark.parametrize(
    "marks",
    [
        {"NS": "S", "EW": "W"},
        {"a": "south", "b": "West"},
        {"lat_ref": "s", "lon_ref": "w"},
        {"Hemisphere": "SW"},
    ],
)
def test_hemispheres_in_columns(marks):
    traces = read_traces(drive(**marks))
    assert (traces.x[0], traces.y[0]) == (-4.9, -52.3)


def test_a_hemisphere_in_a_name_or_for_one_axis():
    traces = read_traces(drive().rename(columns={"lat": "Latitude (°S)"}))
    assert (traces.x[0], traces.y[0]) == (4.9, -52.3)
    assert set(read_traces(drive(lat=[999, -52.3] + [52.3] * 10, NS="S")).y) == {-52.3}
    assert read_traces(drive(lon_dir="W")).x[0] == -4.9
    assert read_traces(drive(lat=-52.3, NS="S", EW="E")).y[0] == -52.3


def test_a_heading_is_not_a_hemisphere():
    assert read_traces(drive(heading=list("NESW") * 3)).y[0] == 52.3
    with pytest.warns(UserWarning, match="'bound' says S.*hemisphere"):
        assert read_traces(drive(bound="S")).y[0] == 52.3


def fleet(**more):
    vans = [drive(start_s=T0 + i, lat=52.3 + i / 30, Kennung=f"v{i}", **more) for i in range(3)]
    return pd.concat(vans).sort_values("time").assign(fuel=np.arange(36) % 5)


@pytest.mark.parametrize(("more", "flag"), [({}, "Kennung"), ({"trip": 1}, "trip+Kennung")])
def test_the_column_that_parts_vehicles_is_used(more, flag):
    with pytest.warns(UserWarning, match="'Kennung' is taken to tell trips apart") as said:
        traces = read_traces(fleet(**more))
    assert (list(traces.counts), traces.person_ids) == ([12] * 3, None)
    assert f"--trip-column {flag!r}" in str(said[0].message)
    assert list(read_traces(fleet(**more), trip_column=flag).trip_ids) == list(traces.trip_ids)


def test_vehicles_too_near_to_look_fast_are_parted_too():
    pair = [drive(12, 30, T0 + 15 * i, 52.3 + i / 100, Fahrzeug=i) for i in range(2)]
    with pytest.warns(UserWarning, match="'Fahrzeug' is taken"):
        assert read_traces(pd.concat(pair)).n_trips == 2


def test_two_columns_that_only_together_part_vehicles_are_named():
    log = pd.concat(
        drive(start_s=T0 + k, lat=52.3 + k / 50, depot=k // 2, car=k % 2) for k in range(4)
    )
    with pytest.warns(UserWarning, match=r"too fast.*'depot', 'car'.*NAME\+NAME"):
        read_traces(log)
    assert read_traces(log, trip_column="depot+car").n_trips == 4


def test_a_column_that_changes_only_at_pauses_is_named():
    later = drive(start_s=T0 + 400, lat=52.31, Wagen="b")
    log = pd.concat([drive(Wagen="a"), later]).assign(battery=np.arange(24) // 5)
    with pytest.warns(UserWarning, match="names no trips.*Not used: 'Wagen'. To use"):
        read_traces(log)
    read_traces(log.drop(columns="Wagen"))


@pytest.mark.parametrize("marks", [{"lon_sign": "-"}, {"is_south": True}, {"Hemisferio": "O"}])
def test_a_hemisphere_in_other_words_is_named(marks):
    with pytest.warns(UserWarning, match=f"'{next(iter(marks))}' may hold a hemisphere"):
        read_traces(drive(**marks))
    read_traces(drive(lon_sign="+", is_south=0, stop_sign=1, violation_indicator=1))


@pytest.mark.parametrize("zone", [{"tz": "CET"}, {"Zona": "Europe/Madrid"}, {"utc_offset": 2}])
def test_a_zone_in_a_column_is_named(zone):
    unix = drive(**zone)
    local = unix.assign(time=pd.to_datetime(unix["time"], unit="s").astype(str))
    with pytest.warns(UserWarning, match=f"taken as UTC.*'{next(iter(zone))}'.*--timezone"):
        read_traces(local)
    assert read_traces(local, timezone="Europe/Madrid").time_s[0] == T0 - 7200
    assert read_traces(unix).time_s[0] == T0
    assert read_traces(local.assign(**dict.fromkeys(zone, "UTC"))).time_s[0] == T0


def test_a_time_in_many_columns():
    log = drive()
    clock = pd.to_datetime(log.pop("time"), unit="s").dt
    names = ["year", "month", "day", "hour", "minute", "second"]
    log = log.assign(**{name: getattr(clock, name) for name in names})
    traces = read_traces(log, time_column="+".join(names), time_format="%Y %m %d %H %M %S")
    assert traces.time_s.tolist() == drive()["time"].tolist()


def test_the_half_of_the_day_in_a_column():
    log = drive(date="2023-05-17", half="PM")
    clock = pd.to_datetime(log["time"], unit="s")
    assert read_traces(log.assign(time=clock.dt.strftime("%I:%M:%S"))).time_s[0] == T0 + 12 * 3600
    evening = (clock + pd.Timedelta(hours=8)).dt.strftime("%H:%M:%S")
    assert read_traces(log.assign(time=evening)).time_s[0] == T0 + 8 * 3600


def test_vehicles_that_nothing_parts_are_named_by_their_speed():
    with pytest.warns(UserWarning, match=r"100% of the steps.*km/h.*--trip-column"):
        read_traces(fleet().drop(columns="Kennung"))


def test_seconds_do_not_pass_for_vehicles():
    log = drive(60, 20, T0 + 30, trip="a")
    log = log.assign(second=log["time"] % 60, time=log["time"] // 60 * 60)
    with pytest.warns(UserWarning, match=r"40 of 60 rows.*rounded.*'second'.*--time-column"):
        assert read_traces(log).n_trips == 1


def test_an_unused_id_is_named():
    with pytest.warns(UserWarning, match="names no trips.*'TourNo'.*--trip-column"):
        read_traces(drive(TourNo=[1] * 6 + [2] * 6))
    read_traces(drive(satellites=[7] * 6 + [8] * 6, row_id=range(12)))


@pytest.mark.parametrize(("factor", "message"), [(1000, "--time-format ms"), (1 / 60, "too fast")])
def test_times_in_another_unit(factor, message):
    log = drive(start_s=0).assign(x=140 * np.arange(12), y=0).drop(columns=["lon", "lat"])
    with pytest.warns(UserWarning, match=message):
        read_traces(log.assign(time=log["time"] * factor, trip=1), split="none")


@pytest.mark.parametrize("kind", [str, int])
@pytest.mark.parametrize("date", ["20230517", "17052023", "2023-05-17", "17/05/2023"])
def test_clocks_and_dates_with_no_separators(date, kind):
    log = drive(3, 20).assign(date=date, time=list(map(kind, ["095930", "095950", "100010"])))
    assert list(read_traces(log).time_s - T0) == [0, 20, 40]


def test_six_digits_of_date_are_read_aloud():
    log = drive(2).assign(date=170523, time=[95930, 95940])
    with pytest.warns(UserWarning, match="170523.*read as 2017-05-23.*dmy"):
        read_traces(log)
    assert read_traces(log, time_format="dmy").time_s[0] == T0


def test_a_clock_with_no_date_is_told_from_seconds():
    clock = pd.to_datetime(drive()["time"], unit="s").dt.strftime("%H%M%S").astype(int)
    assert read_traces(drive().assign(time=clock)).time_s[0] == T0 % 86_400
    with pytest.warns(UserWarning, match="no date.*no answer by weekday"):
        assert read_traces(drive(start_s=36_000, trip=[1, 2] * 6)).time_s[0] == 36_000


def test_geolife_is_in_gmt_whatever_the_zone(write):
    text = "Geolife trajectory\nWGS 84\n\n\n\n0\n31.2,121.4,0,9,45063.4,2023-05-17,09:59:30\n"
    assert read_traces(write(text, "a.plt"), timezone="Asia/Shanghai").time_s[0] == T0


def test_an_id_that_comes_back_each_day():
    days = pd.concat([drive(start_s=T0 + 86_400 * i, trip="7", date_no=i) for i in range(3)])
    with pytest.warns(UserWarning, match=r"'7', lasts 48 hours.*--split gap.*'date_no'"):
        ppptu.sanitize(days, epsilon=0.3)
    assert read_traces(days, split="gap").n_trips == 3
    assert read_traces(days, trip_column="trip+date_no").n_trips == 3


def test_ids_that_number_rows():
    with pytest.warns(PrivacyWarning, match="12 of 12 trips have one fix"):
        read_traces(drive(trip=range(12)))


@pytest.mark.parametrize("options", [{}, {"split": "gap"}])
@pytest.mark.parametrize("weeks", [-1024, 1024])
def test_a_stray_date_is_left_out(options, weeks):
    log = drive()
    log.loc[5, "time"] += weeks * 7 * 86_400
    with pytest.warns(UserWarning, match="clock"):
        traces = read_traces(log, **options)
    assert (traces.dropped, list(traces.durations_s)) == ({"date far from the trip's": 1}, [110])


def test_a_short_trip_a_year_later_is_no_stray():
    log = pd.concat([drive(), drive(3, start_s=T0 + 500 * 86_400)])
    assert list(read_traces(log, split="gap").counts) == [12, 3]


def test_dates_before_gps():
    with pytest.warns(UserWarning, match="dated about 1976-05"):
        read_traces(drive(start_s=2e8))


def test_times_from_a_start_give_no_answer_by_the_clock(network_of):
    trips = [drive(start_s=0, trip=i, lat=52.3 + i * 1e-6, logged="2023-05-17") for i in range(30)]
    with pytest.warns(UserWarning, match="no date.*hour or weekday.*'logged'"):
        fixes = ppptu.sanitize(pd.concat(trips), epsilon=1)
    roads = network_of([(4.89, 52.3), (4.93, 52.3)], crs=4326)
    found = ppptu.estimate(fixes, roads, "4.902,52.3;4.92,52.3")
    assert found.quantiles((0.5,)).iloc[0, 0] == pytest.approx(90, rel=0.05)
    for period in ("hour", "weekday"):
        with pytest.warns(UserWarning, match=f"no answer by {period}"):
            assert found.by(period) == {}
    routes = pd.DataFrame({"wkt": ["LINESTRING (4.902 52.3, 4.92 52.3)"]})
    with pytest.warns(UserWarning, match="depart is not used"):
        ppptu.predict(fixes, roads, routes.assign(depart="2023-05-17T08:00Z"), progress=False)


def test_losing_released_fixes_is_said_too():
    with pytest.warns(UserWarning, match="9 of 12 rows.*'repeated time'.*rounded"):
        read_released(drive(trip=1, epsilon=0.03).assign(time=lambda log: log["time"] // 60 * 60))


@pytest.mark.parametrize("form", ["folder", "zip", "tar"])
def test_files_that_are_passed_over_are_named(write, tmp_path, form):
    text = drive().to_csv(index=False).encode()
    files = {"a.csv": text, "b.dat": text, "day2": text, "README.md": b"", ".DS_Store": b""}
    path = tmp_path / form
    if form == "folder":
        for name, data in files.items():
            write(data, f"folder/{name}")
    with (
        zipfile.ZipFile(tmp_path / "zip", "w") as zipped,
        tarfile.open(tmp_path / "tar", "w") as tar,
    ):
        for name, data in files.items():
            zipped.writestr(name, data)
            (member := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(member, io.BytesIO(data))
    with pytest.warns(UserWarning, match=r"2 of its entries.*: 'b.dat', 'day2'\."):
        assert len(read_traces(path)) == 12


def test_a_folder_of_unknown_files_and_a_linked_folder(write, tmp_path):
    write("", "logs/a.tcx")
    with pytest.raises(InputError, match=r"no data files.*'a.tcx'"):
        read_traces(tmp_path / "logs")
    write(drive().to_csv(index=False), "all/a.csv")
    (tmp_path / "all/more").symlink_to(tmp_path / "logs")
    with pytest.warns(UserWarning, match="'more'"):
        read_traces(tmp_path / "all")


def test_wkt_with_no_header(write):
    rows = [f"car|2023-05-17 09:59:{s}|POINT (52.3 4.9{s:04})" for s in (30, 40)]
    traces = read_traces(write("\n".join(rows)), crs=4326, swap_xy=True)
    assert (list(traces.time_s - T0), list(traces.x)) == ([0, 10], [4.9003, 4.9004])
    two = write("\n".join(f"{row}|POINT (52.4 4.8)" for row in rows))
    with pytest.raises(InputError, match="--geometry-column"):
        read_traces(two, crs=4326)
    assert read_traces(two, crs=4326, swap_xy=True, geometry_column="3").x[0] == 4.9003


def nmea(clock):
    body = f"GPRMC,{clock},A,5218.000,N,00454.000,E,27.0,90.0,170523,,"
    return f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}\n"


WHEN = "2023-05-17T09:59:30Z"
FOREIGN = {
    "NMEA": nmea("095930") + nmea("095931"),
    "KML": '<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Document><Placemark><gx:Track>'
    f"<when>{WHEN}</when><gx:coord>4.9 52.3 0</gx:coord></gx:Track></Placemark></Document></kml>",
    "TCX": "<TrainingCenterDatabase><Activities><Activity><Lap><Track><Trackpoint>"
    f"<Time>{WHEN}</Time><Position><LatitudeDegrees>52.3</LatitudeDegrees><LongitudeDegrees>4.9"
    "</LongitudeDegrees></Position></Trackpoint></Track></Lap></Activity></Activities>"
    "</TrainingCenterDatabase>",
    "pNEUMA": "track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time\n"
    "4; Taxi; 9; 30; 52.3; 4.9; 30; 0; 0; 0.00; 52.3; 4.90001; 30; 0; 0; 0.04; \n",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_formats_are_named_with_a_conversion_that_works(write, tmp_path, name):
    with pytest.raises(InputError, match=name) as refusal:
        read_traces(write(FOREIGN[name], "IN"))
    command = str(refusal.value).split(": ")[-1]
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command.split()[0]} to try the conversion")
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    traces = read_traces(next(tmp_path.glob("OUT.*")))
    assert (traces.x[0], traces.y[0]) == pytest.approx((4.9, 52.3))


def test_what_movingpandas_loses_in_a_clock_change():
    log = drive(8, 1200, pd.Timestamp("2023-10-28 23:30Z").timestamp() + 60 * np.arange(8))
    points = ppptu.read_traces(log.assign(trip=1))
    local = points.set_index(points.pop("time").dt.tz_convert("Europe/Amsterdam"))
    with warnings.catch_warnings(action="ignore"):
        import movingpandas

        traces = read_traces(movingpandas.Trajectory(local, 1))
    assert traces.dropped == {"time lost in a clock change": 6}


@pytest.mark.parametrize(
    "name",
    [
        "chicago/traces.csv.gz",
        "samples/etrex_car_visnjan.gpx",
        "samples/gpsbabel_8tracks_cerknica.gpx",
        "samples/geolife_20081024020959.plt",
        "samples/movingpandas_geolife_small.gpkg",
        "samples/porto_polyline_30.csv",
        "samples/sumo_circles.fcd.xml",
        "samples/trackintel_google.csv",
    ],
)
def test_sound_files_are_released_with_no_warning(real, name):
    assert len(ppptu.sanitize(real(name), epsilon=0.3))
