"""Regenerate trace.parquet, the simulated stand-in for the Créteil trace. Needs the `sumo` extra.

    python data/creteil-stand-in/simulate.py

The ring's size, lanes, speed limit and signal cycle and the demand follow the scenario of Lèbre and
Le Mouël (doi:10.5281/zenodo.16870). The shapes of the arms and the signal plan are invented.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ppptu._support.files import atomic
from ppptu.datasets.creteil import ROUNDABOUT_XY_M
from ppptu.errors import require

SEED = 1
KEPT_VEHICLES = 2000  # All are simulated; a random part is kept so that the file stays small.
RING_RADIUS_M = 27.5
LIMIT_MPS = 50 / 3.6
# Arm: lanes, then its bends as (metres from the centre, degrees anticlockwise from east).
ARMS = {
    "E": (3, [(120, -15), (450, -20), (970, -14)]),
    "N": (2, [(120, 75), (400, 62), (900, 55)]),
    "W": (3, [(120, 165), (500, 160), (970, 148)]),
    "S": (2, [(120, 255), (400, 248), (900, 238)]),
}
CARS_IN_TWO_HOURS = {
    "N": {"E": 178, "S": 142, "W": 331},
    "E": {"N": 165, "E": 6, "S": 62, "W": 1268},
    "S": {"N": 315, "E": 289, "W": 288},
    "W": {"N": 436, "E": 1434, "S": 85, "W": 5},
}


def point(radius_m: float, angle_deg: float, left_m: float = 0) -> str:
    """Format a position given from the ring's centre, moved sideways by `left_m`."""
    z = (radius_m + 1j * left_m) * np.exp(1j * np.radians(angle_deg)) + complex(*ROUNDABOUT_XY_M)
    return f"{z.real:.2f},{z.imag:.2f}"


def node(name: str, position: str, kind: str = "priority") -> str:
    x, y = position.split(",")
    return f'<node id="{name}" x="{x}" y="{y}" type="{kind}" radius="2" keepClear="false"/>'


def edge(name: str, start: str, end: str, lanes: int, shape: list[str], priority: int) -> str:
    return (
        f'<edge id="{name}" from="{start}" to="{end}" numLanes="{lanes}" speed="{LIMIT_MPS:.2f}" '
        f'priority="{priority}" spreadType="center" shape="{" ".join(shape)}"/>'
    )


def junctions() -> tuple[list[str], list[str]]:
    """Return the connections between lanes, and the 30 s signal plans."""
    connections, signals = [], []
    for before, arm in zip("SENW", "ENWS", strict=True):
        lanes = range(ARMS[arm][0])
        # Every lane may leave or carry on: the ring is too short to change lane in a queue.
        leaving = [(f"ring-{before}-in", f"ring-{arm}-out", lane) for lane in range(3)]
        leaving += [(f"ring-{before}-in", f"{arm}-out", lane) for lane in lanes]
        signalled = [(f"{arm}-in", f"ring-{arm}-in", lane) for lane in lanes]
        signalled += [(f"ring-{arm}-out", f"ring-{arm}-in", lane) for lane in range(3)]
        links = [
            f'from="{a}" to="{b}" fromLane="{i}" toLane="{i}"' for a, b, i in signalled + leaving
        ]
        connections += [f"<connection {link}/>" for link in links]
        # East and west enter together, and then north and south; the ring has the other phase.
        major, minor = "Gyrr", "rrGy"
        entry, ring = (major, minor) if arm in "EW" else (minor, major)
        phases = "".join(
            f'<phase duration="{seconds}" state="{a * len(lanes)}{b * 3}"/>'
            for seconds, a, b in zip((13, 3, 11, 3), entry, ring, strict=True)
        )
        signals.append(f'<tlLogic id="{arm}-in" programID="0" type="static">{phases}</tlLogic>')
        signals += [
            f'<connection {link} tl="{arm}-in" linkIndex="{index}"/>'
            for index, link in enumerate(links[: len(signalled)])
        ]
    return connections, signals


def scenario() -> dict[str, list[str]]:
    """Return the XML elements of each input file."""
    nodes, edges, ring = [], [], []
    for arm, (lanes, bends) in ARMS.items():
        # Traffic goes anticlockwise, so it meets an arm's exit and then its signalised entry.
        # Exits are unregulated, since lanes that yield to each other there lock the ring up.
        for way, side, kind in (("out", -1, "unregulated"), ("in", 1, "traffic_light")):
            near, far, angle = f"{arm}-{way}", f"{arm}-{way}-far", bends[0][1] + 20 * side
            shape = [point(RING_RADIUS_M, angle), *(point(*bend, 7 * side) for bend in bends)]
            nodes += [node(near, shape[0], kind), node(far, shape[-1])]
            start, end = (near, far)[::-side]
            edges.append(edge(near, start, end, lanes, shape[::-side], priority=1))
            ring.append((near, angle))
    for (start, angle), (end, next_angle) in zip(ring, ring[1:] + ring[:1], strict=True):
        arc = angle + np.linspace(0, (next_angle - angle) % 360, 6)
        edges.append(
            edge(f"ring-{start}", start, end, 3, [point(RING_RADIUS_M, a) for a in arc], 2)
        )
    # Drivers keep a tenth under the limit: calibrated, so that the mean trip takes 170 to 220 s.
    routes = ['<vType id="car" speedFactor="0.9" speedDev="0.1" sigma="0.5"/>'] + [
        f'<flow id="{start}{end}" type="car" from="{start}-in" to="{end}-out" end="7200" '
        f'period="exp({cars / 7200:.6f})" departLane="best" departSpeed="max"/>'
        for start, row in CARS_IN_TWO_HOURS.items()
        for end, cars in row.items()
    ]
    connections, signals = junctions()
    network = {"nodes": nodes, "edges": edges, "connections": connections, "tlLogics": signals}
    return network | {"routes": routes}


def simulate(folder: Path) -> pd.DataFrame:
    """Run SUMO in `folder` and return every vehicle's position each second."""
    tools = Path(require("sumo", extra="sumo", purpose="Simulating the stand-in").SUMO_HOME) / "bin"
    for name, elements in scenario().items():
        (folder / f"{name}.xml").write_text("\n".join([f"<{name}>", *elements, f"</{name}>"]))
    commands = {
        "netconvert": "-n nodes.xml -e edges.xml -x connections.xml -i tlLogics.xml -o net.xml "
        "--offset.disable-normalization --no-turnarounds --roundabouts.guess false",
        "sumo": f"-n net.xml -r routes.xml --seed {SEED} --time-to-teleport -1 --end 7800 "
        "--no-step-log --duration-log.statistics --fcd-output trace.csv "
        "--fcd-output.attributes x,y,lane,pos",
    }
    for tool, options in commands.items():
        command = [str(tools / tool), "--xml-validation", "never", *options.split()]
        subprocess.run(command, cwd=folder, check=True)
    return pd.read_csv(folder / "trace.csv", sep=";").dropna(subset="vehicle_id")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trace = simulate(Path(folder))
    if trace["timestep_time"].max() >= 7799:
        raise SystemExit("The ring locked up: some vehicles never arrived. Try another SEED.")
    vehicles = np.sort(trace["vehicle_id"].unique())
    kept = np.random.default_rng(SEED).choice(vehicles, KEPT_VEHICLES, replace=False)
    trace = trace[trace["vehicle_id"].isin(kept)].sort_values(["vehicle_id", "timestep_time"])
    # Whole decimetres, stored as differences, take about a byte each.
    numbers = {f"vehicle_{name}_dm": trace[f"vehicle_{name}"] * 10 for name in ("x", "y", "pos")}
    numbers["timestep_time"] = trace["timestep_time"]
    names = ["vehicle_id", "vehicle_lane"]
    table = trace[names].join(pd.DataFrame(numbers).round().astype("int32"))
    with atomic(Path(__file__).with_name("trace.parquet")) as partial:
        table.to_parquet(
            partial,
            index=False,
            compression="brotli",
            use_dictionary=names,
            column_encoding=dict.fromkeys(numbers, "DELTA_BINARY_PACKED"),
        )


if __name__ == "__main__":
    main()
