"""What meio saves says which release wrote it."""

import zipfile

import pytest

import meio

EXAMPLE = "example:illustrative"


def names_the_release(path):
    if path.is_dir():
        path = path / "settings.csv"
    content = zipfile.ZipFile(path).read("docProps/core.xml") if path.suffix == ".xlsx" else path.read_bytes()
    return b"98.76.54" in content


@pytest.mark.parametrize(
    ("command", "suffixes"),
    [
        (["solve", EXAMPLE], ".json .csv .xlsx .html"),
        (["sweep", EXAMPLE, "--column", "moq", "--values", "0", "--jobs", "1"], ".json .csv .png"),
        (["simulate", EXAMPLE, "--periods", "20", "--jobs", "1"], ".json"),
        (["convert", EXAMPLE], ".json"),
        (["convert", EXAMPLE], ".xlsx"),
        (["convert", EXAMPLE], "-tables"),
    ],
)
def test_saved_files_name_the_release(cli, tmp_path, monkeypatch, command, suffixes):
    monkeypatch.setattr(meio, "__version__", "98.76.54")
    names = [f"saved{suffix}" for suffix in suffixes.split()]
    assert cli(*command, *(word for name in names for word in ("-o", name))).code == 0
    assert [name for name in names if not names_the_release(tmp_path / name)] == []
