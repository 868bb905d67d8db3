"""Regenerate the two invented cities of the yardstick. Needs the `sumo` extra.

    python data/sumo-cities/simulate.py

Each is a crooked grid of about 4 by 3 km, with signals where its main roads cross, and a morning of
traffic between a few busy places. Nothing in them is fitted to any estimator or real city.
"""

import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.files import atomic
from ppptu.errors import require

SEEDS = {"tuning": 1, "test": 2}
COLUMNS, ROWS, BLOCK_M = 17, 13, (170, 330)
# Class of road -> lanes each way, and speed limit. Every fourth street is main, and one is faster.
CLASSES = {0: (1, 30 / 3.6), 1: (1, 40 / 3.6), 2: (2, 50 / 3.6), 3: (2, 70 / 3.6)}
CARS_BY_HOUR = (3000, 6000, 4000)
KEPT_CARS = 2500  # All are simulated; a random part is kept so that the file stays small.
BUSY_PLACES, BUSY_SHARE, BUSY_RADIUS_M, SHORTEST_M = 7, 0.7, 250, 1200


def streets(rng: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the junctions' positions, and a row `u, v, kind` for each two-way block."""
    east, north = (np.cumsum(rng.uniform(*BLOCK_M, count)) for count in (COLUMNS, ROWS))
    xy = np.stack(np.meshgrid(east, north), -1).reshape(-1, 2) + rng.normal(
        0, 18, (ROWS * COLUMNS, 2)
    )
    grid, blocks = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS), []
    for lines in (grid, grid.T):
        phase = rng.integers(4)
        kinds = np.array([2, 0, 1, 0])[(np.arange(len(lines)) + phase) % 4]
        kinds[rng.choice(np.flatnonzero(kinds == 2))] += lines is grid
        for line, kind in zip(lines, kinds, strict=True):
            blocks += [(u, v, kind) for u, v in pairwise(line) if kind or rng.random() > 0.12]
    return xy.round(), pd.DataFrame(blocks, columns=["u", "v", "kind"])


def scenario(
    xy: np.ndarray, blocks: pd.DataFrame, rng: np.random.Generator
) -> dict[str, list[str]]:
    """Return the elements of SUMO's three input files."""
    links = pd.concat([blocks, blocks.rename(columns={"u": "v", "v": "u"})], ignore_index=True)
    main_roads = links[links["kind"] > 0].groupby("u")["kind"].agg(["size", "max"])
    signals = main_roads.index[(main_roads["size"] > 2) & (main_roads["max"] > 1)]
    nodes = [
        f'<node id="{n}" x="{x}" y="{y}" type="{"traffic_light" if n in signals else "priority"}"/>'
        for n, (x, y) in enumerate(xy)
    ]
    edges = [
        f'<edge id="e{n}" from="{u}" to="{v}" priority="{kind}" numLanes="{CLASSES[kind][0]}" '
        f'speed="{CLASSES[kind][1]:.2f}"/>'
        for n, u, v, kind in links[["u", "v", "kind"]].itertuples()
    ]
    middle = (xy[links["u"]] + xy[links["v"]]) / 2
    away_m = np.linalg.norm(middle[:, None] - rng.choice(middle, BUSY_PLACES), axis=2)
    pull = np.exp(-((away_m / BUSY_RADIUS_M) ** 2) / 2).sum(axis=1)
    chance = BUSY_SHARE * pull / pull.sum() + (1 - BUSY_SHARE) / len(links)
    depart_s = np.sort(
        np.concatenate([3600 * (h + rng.random(n)) for h, n in enumerate(CARS_BY_HOUR)])
    )
    ends = rng.choice(len(links), (3 * len(depart_s), 2), p=chance)
    ends = ends[np.linalg.norm(middle[ends[:, 0]] - middle[ends[:, 1]], axis=1) > SHORTEST_M]
    routes = ['<vType id="car" speedDev="0.1" sigma="0.5"/>'] + [
        f'<trip id="{n}" type="car" depart="{time_s:.0f}" from="e{a}" to="e{b}" departLane="best" '
        'departPos="random" arrivalPos="random"/>'
        for n, (time_s, (a, b)) in enumerate(zip(depart_s, ends, strict=False))
    ]
    return {"nodes": nodes, "edges": edges, "routes": routes}


def simulate(files: dict[str, list[str]], folder: Path, seed: int) -> pd.DataFrame:
    """Run SUMO in `folder`, and return the kept cars' positions each second."""
    tools = Path(require("sumo", extra="sumo", purpose="Simulating a city").SUMO_HOME) / "bin"
    for name, elements in files.items():
        (folder / f"{name}.xml").write_text("\n".join([f"<{name}>", *elements, f"</{name}>"]))
    commands = {
        "netconvert": "-n nodes.xml -e edges.xml -o net.xml --offset.disable-normalization "
        "--no-turnarounds.except-deadend --tls.cycle.time 80",
        "sumo": f"-n net.xml -r routes.xml --seed {seed} --time-to-teleport -1 --end 14400 "
        "--weights.random-factor 1.3 --device.rerouting.adaptation-steps 600 "
        "--ignore-route-errors --no-step-log --no-warnings "
        f"--duration-log.statistics --device.fcd.probability {KEPT_CARS / sum(CARS_BY_HOUR)} "
        "--fcd-output trace.csv --fcd-output.attributes x,y",
    }
    for tool, options in commands.items():
        command = [str(tools / tool), "--xml-validation", "never", *options.split()]
        subprocess.run(command, cwd=folder, check=True)
    trace = pd.read_csv(folder / "trace.csv", sep=";").dropna(subset="vehicle_id")
    if trace["timestep_time"].max() >= 14399:
        raise SystemExit("The city locked up: some cars never arrived. Try another seed.")
    names = {"vehicle_id": "car", "timestep_time": "time_s", "vehicle_x": "x", "vehicle_y": "y"}
    return trace[list(names)].rename(columns=names).sort_values(["car", "time_s"])


def main() -> None:
    here = Path(__file__).parent
    for name, seed in SEEDS.items():
        rng = np.random.default_rng(seed)
        xy, blocks = streets(rng)
        with tempfile.TemporaryDirectory() as folder:
            trace = simulate(scenario(xy, blocks, rng), Path(folder), seed)
        speed_mps = [CLASSES[kind][1] for kind in blocks["kind"]]
        lines = shapely.linestrings(xy[blocks[["u", "v"]]])
        roads = blocks[["u", "v"]].assign(oneway=False, speed_mps=speed_mps)
        with atomic(here / f"{name}-roads.parquet") as partial:
            gpd.GeoDataFrame(roads, geometry=lines).to_parquet(partial)
        # Whole metres, stored as differences, take half a byte each.
        with atomic(here / f"{name}-traces.parquet") as partial:
            trace.round().astype("int32").to_parquet(
                partial,
                index=False,
                compression="brotli",
                use_dictionary=False,
                column_encoding=dict.fromkeys(trace, "DELTA_BINARY_PACKED"),
            )


if __name__ == "__main__":
    main()
