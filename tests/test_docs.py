"""The reference lists exactly what exists, and the tutorial works as typed."""

import doctest
import inspect
import json
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from typing import Any

import pytest

import ppptu
from ppptu._support import read_options
from ppptu._support.locations import project_dir
from ppptu.cli import results
from ppptu.cli.parser import parser

REFERENCE, TUTORIAL = (
    (project_dir() / f"docs/{name}.md").read_text("utf-8") for name in ("reference", "tutorial")
)
(COMMANDS,) = (action.choices for action in parser()._actions if action.dest == "command")


def section(heading):
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", REFERENCE, re.M | re.S)[1]


def listed(*headings, column=1):
    """Return the code in one column of the tables under `headings`."""
    rows = [row for h in headings for row in section(h).splitlines() if row.startswith("|")]
    return [code for row in rows for code in re.findall("`(.+?)`", row.split("|")[column])]


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TUTORIAL, re.M | re.S)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_lists_its_flags(command):
    heading = f"`ppptu {command}`"
    shared = re.findall(r"\(#reading-([\w-]+)\)", section(heading))
    documented = listed(heading, *(f"Reading {name.replace('-', ' ')}" for name in shared))
    flags = {flag for action in COMMANDS[command]._actions for flag in action.option_strings}
    assert sorted(documented) == sorted(flags - {"-h", "--help"})


def test_no_other_command_is_listed():
    assert re.findall(r"^### `ppptu (\w+)`", REFERENCE, re.M) == list(COMMANDS)


@pytest.mark.parametrize(
    ("options", "headings"),
    [
        (read_options.TraceOptions, ["Reading fixes", "Reading traces"]),
        (read_options.RoadOptions, ["Reading roads"]),
        (read_options.RouteOptions, ["Reading the route"]),
    ],
)
def test_each_flag_stands_beside_its_keyword(options, headings):
    documented = dict(zip(listed(*headings), listed(*headings, column=2), strict=True))
    assert documented == {options.flag(option.name): option.name for option in fields(options)}


def test_the_public_names_are_listed():
    assert sorted(listed("Functions", "Classes", "Exceptions")) == sorted(ppptu.__all__)


FOLDERS = "cluster datasets device evaluation matching plots readers roads server study supplement"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ppptu, *(import_module(f"ppptu.{folder}") for folder in FOLDERS.split()))
    for name in module.__all__
}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_help_describes_each_parameter_and_the_result(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"^(\S[^:\n]*)", section, re.M)))
    assert {*signature.parameters} - {"options"} <= {*described}
    assert ("Returns\n-------" in text) == (signature.return_annotation not in (None, "None"))
    annotations = [each.annotation for each in signature.parameters.values()]
    assert not {Any, "Any"} & {*annotations, signature.return_annotation}


@pytest.mark.parametrize("name", [n for n in ppptu.__all__ if not n.endswith(("Error", "Warning"))])
def test_each_top_level_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(ppptu, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_listed_members_of_an_estimate_exist():
    members = {entry.partition("(")[0] for entry in listed("Members of `Estimate`")}
    existing = {*dir(ppptu.Estimate), *(field.name for field in fields(ppptu.Estimate))}
    assert {"refusal", "by"} < members <= existing


def test_the_result_files_are_listed_with_their_version():
    assert sorted(listed("The result folder")) == sorted(results.FILES)
    assert f"format version {results.FORMAT_VERSION}." in section("The result folder")


@pytest.mark.skipif(not shutil.which("sh"), reason="the tutorial's commands need a POSIX shell")
@pytest.mark.slow
def test_the_tutorial_works_as_typed(tmp_path):
    for folder in ("data", "notebooks", "params"):
        (tmp_path / folder).symlink_to(project_dir() / folder)
    script = "".join(f'{name}() {{ "$0" -m {name} "$@"; }}\n' for name in ("ppptu", "papermill"))
    script += "".join(blocks("sh"))
    for command in (
        ["sh", "-ec", script, sys.executable],
        [sys.executable, "-c", "".join(blocks("python"))],
    ):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        said = re.sub(r".*\[IPKernelApp\].*", "", done.stderr)  # On its own transport.
        assert "warning" not in said.lower()
        if command[0] == "sh":
            printed = done.stdout
    for shown in blocks("text"):
        assert re.sub(r"\d+", "0", shown) in re.sub(r"\d+", "0", printed)
    for path in re.findall(r"`(results/\S+)`", TUTORIAL):
        assert (tmp_path / path).exists()
    there, back = (
        json.loads((tmp_path / f"results/tutorial/{name}/summary.json").read_text())
        for name in ("avenue", "back")
    )
    assert len(back["cautions"]) > len(there["cautions"])
    assert sorted(listed("Keys of `summary.json`")) == sorted(there) == sorted(back)
