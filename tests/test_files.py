import errno

import pytest

from ppptu._support.files import atomic, protect_inputs, write_text
from ppptu.errors import InputError


def test_a_file_appears_whole_with_its_folders_and_suffixes(tmp_path):
    path = tmp_path / "new" / "fixes.csv.gz"
    with atomic(path) as partial:
        assert partial.suffixes[-2:] == [".csv", ".gz"]
        partial.write_text("all")
        assert not path.exists()
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "all"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (FileNotFoundError(errno.ENOENT, "an input"), FileNotFoundError),
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    path = tmp_path / "out.txt"
    write_text(path, "old ε")
    with pytest.raises(raised), atomic(path) as partial:
        partial.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == "old ε".encode()


def test_a_name_of_the_greatest_length_can_be_written(tmp_path):
    path = tmp_path / ("n" * 251 + ".csv")
    write_text(path, "all")
    assert path.read_text() == "all"


@pytest.mark.parametrize("name", [".", "..", "folder", "file/out.csv", "n" * 300])
def test_a_place_that_cannot_be_written_is_explained(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        write_text(type(tmp_path)(name), "text")


def test_an_input_is_protected_under_any_name(tmp_path):
    source, other = tmp_path / "trips.csv", tmp_path / "other.csv"
    source.touch()
    other.touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("trips.csv", "soft", "hard", f"../{tmp_path.name}/trips.csv", "new/../trips.csv"):
        with pytest.raises(InputError, match="is an input"):
            protect_inputs([other, tmp_path / name], [tmp_path / "absent", source])
    protect_inputs([other, tmp_path / "new.csv"], [source])
