from dataclasses import fields, replace
from math import nan

import nbformat
import pandas as pd
import pytest

from ppptu._support import locations
from ppptu.study.reproduction import claims, paper
from ppptu.study.reproduction.experiment import Experiment
from ppptu.study.reproduction.verdicts import VERDICTS, Claim, against_settings, in_words, scorecard
from ppptu.supplement.parameters import Run


@pytest.fixture(scope="module")
def tolerances():
    values = Run().load("11_scorecard")
    return claims.Tolerances(**{f.name: values[f.name] for f in fields(claims.Tolerances)})


def verdicts(rows):
    return scorecard(list(rows)).set_index("item")["verdict"]


@pytest.mark.parametrize(
    ("ours", "options", "verdict"),
    [
        (104, {}, "reproduced"),
        (106, {}, "differs"),
        (94, {"span": (80, 120)}, "differs"),
        (94, {"excuse": "another map"}, "not comparable"),
        (104, {"basis": "calibrated"}, "calibrated"),
        (106, {"basis": "calibrated"}, "differs"),
        (106, {"basis": "definitions"}, "error in the paper"),
        (100, {"basis": "something else"}, "not comparable"),
        (nan, {}, "not comparable"),
        (500, {"relation": "at least"}, "reproduced"),
        (94, {"relation": "at least"}, "differs"),
        (1, {"relation": "at most"}, "reproduced"),
        (106, {"relation": "at most"}, "differs"),
    ],
)
def test_the_rules(ours, options, verdict):
    assert Claim("x", 100, ours, 5, "", **options).verdict == verdict


def test_only_one_setting_that_gives_the_whole_row_excuses_a_miss():
    row = [Claim("a", 100, 50, 5, ""), Claim("b", 10, 5, 1, ""), Claim("c", 1, 1, 0, "")]
    in_turn = {"near": [100, 5, 1], "far": [200, 10, 1], "spoils the last": [100, 10, 2]}
    assert verdicts(against_settings(row, in_turn)).tolist() == ["differs", "differs", "reproduced"]
    card = scorecard(against_settings(row, in_turn | {"both": [99, 11, 1]}))
    assert card["verdict"].tolist() == ["not comparable", "not comparable", "reproduced"]
    assert "holds with both" in card["note"][0]
    assert card.loc[0, ["lowest", "highest"]].tolist() == [99, 200]


@pytest.mark.parametrize(
    ("ours", "basis", "words"),
    [
        ([10, 10], "experiment", ("Holds", "2 of 2 agree. Holds in experiments 1, 2.")),
        ([10, nan], "calibrated", ("Holds where tested, once calibrated", "Not tested in exp")),
        ([10, 30], "experiment", ("Holds in part", "2. The largest miss is our 30 against the")),
        (
            [2, 30],
            "definitions",
            ("Does not hold", "The largest miss is our 2 against the paper's 10."),
        ),
        ([10, 10], "something else", ("Not tested", "No row")),
    ],
)
def test_a_claims_verdict_in_words(ours, basis, words):
    rows = [Claim(f"experiment {k}", 10, v, 1, "", basis=basis) for k, v in enumerate(ours, 1)]
    verdict, grounds = in_words(scorecard(rows))
    assert verdict == words[0] and words[1] in grounds


def test_table1_reproduces_and_a_wrong_cell_would_not(tolerances, monkeypatch):
    assert verdicts(claims.table1(tolerances)).tolist() == ["reproduced"] * 27
    monkeypatch.setitem(paper.TABLE1["rmsd"], 0.25, (0.19, 0.11, 0.05))
    found = verdicts(claims.table1(replace(tolerances, paper_pairs=200_000)))
    assert found.index[found != "reproduced"].tolist() == [
        "table1 mean_deviation eps=0.01 d=50",
        "table1 rmsd eps=0.25 d=100",
    ]


def test_the_errors_among_the_closed_forms(tolerances):
    found = verdicts([*claims.closed_forms(tolerances), claims.weight_bound()])
    assert set(found) == {"reproduced", "error in the paper"}
    assert set(found.index[found != "reproduced"].str.removeprefix("text ")) == {
        "Times Square factor eps=50 gamma=1",
        "unit of Table 1",
        "location usefulness eps=2 alpha=1.5 as named",
        "distance usefulness eps=1 d=10 alpha=0.25",
        "distance usefulness eps=1 d=5 alpha=0.5",
        "largest weight",
    }


def test_a_stand_in_or_absent_data_confirms_nothing(tolerances, tmp_path):
    experiment = Experiment("03_creteil", trips=40, data_dir=tmp_path)
    evidence = claims.Evidence.gather(3, experiment, 2)
    rows = [*claims.table2(evidence, tolerances), *claims.table3(evidence, tolerances)]
    card = scorecard([*rows, *claims.findings(evidence, tolerances, 1)])
    assert set(card["verdict"]) == {"not comparable"}
    assert card["note"].str.startswith("Stand-in data").all()
    assert set(verdicts(claims.data_sets(tmp_path, tolerances))) == {"not comparable"}


def test_the_creteil_trace_is_counted_when_present(tolerances, tmp_path):
    path = tmp_path / locations.CRETEIL_TRACE
    path.parent.mkdir()
    numbers = dict.fromkeys(("timestep_time", "vehicle_pos", "vehicle_x", "vehicle_y"), range(3))
    table = pd.DataFrame({"vehicle_id": ["a", "a", "b"], "vehicle_lane": "e_0"} | numbers)
    table.to_csv(path, sep=";")
    card = scorecard(list(claims.data_sets(tmp_path, tolerances))).head(2)
    assert card[["ours", "verdict"]].to_numpy().tolist() == [[3, "differs"], [2, "differs"]]


def test_a_calibrated_experiment_is_never_called_reproduced(tolerances):
    evidence = claims.Evidence.gather(1, Experiment("01_one_road"), 2)
    found = verdicts(claims.table2(evidence, tolerances))
    assert found["table2 experiment 1 eps=inf"] == "calibrated"
    assert "reproduced" not in set(found)


def test_a_run_smaller_than_the_papers_refutes_nothing(tolerances):
    few_trips = claims.Evidence.gather(1, Experiment("01_one_road", trips=50), 2)
    assert set(verdicts(claims.table2(few_trips, tolerances))) == {"not comparable"}
    few_repeats = claims.Evidence.gather(1, Experiment("01_one_road"), 2)
    assert verdicts(claims.table3(few_repeats, tolerances)).tolist() == 5 * [
        "differs",
        "not comparable",
    ]


def test_the_published_scorecard_is_whole_and_is_the_notebooks():
    card = pd.read_csv(locations.project_dir() / "docs/scorecard.csv")
    tables = card["item"].str.split().str[0].value_counts()
    assert tables[["table1", "table2", "table3"]].tolist() == [27, 28, 40]
    assert card["item"].is_unique and card["note"].notna().all()
    assert set(card["verdict"]) <= set(VERDICTS)

    assert card["kind"].value_counts()["result"] == 27 + 24 + 40 + 15
    assert card["paper"].isna().equals(card["kind"] == "finding in words")

    notebook = nbformat.read(locations.project_dir() / "notebooks/11_scorecard.ipynb", 4)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    tables = [o for o in outputs if "verdicts_" in str(o.get("metadata"))]
    lines = [line for table in tables for line in table.data["text/plain"].splitlines()[2:]]
    shown = pd.DataFrame([line.split(" | ")[:4] for line in lines])
    remedy = "copy scorecard.csv from a real-data run of `ppptu reproduce` to docs/"
    assert shown[0].tolist() == card["verdict"].tolist(), remedy
    ours = pd.to_numeric(shown[3], errors="coerce")
    assert ours.tolist() == pytest.approx(card["ours"].tolist(), rel=1e-3, nan_ok=True), remedy
