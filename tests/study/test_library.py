import csv

import pytest

import meio
from tests.study import outside
from tests.support import problems_of


def test_each_file_of_a_library_has_the_optimum_that_is_listed(cli, tmp_path):
    (tmp_path / "suite.toml").write_text(
        'formulations = ["mnl2", "mqc", "milp-cells"]\n[[instances]]\nfamily = "serial"\nstages = 5\nname = "../A b"'
    )
    assert cli("export", "suite.toml", "-o", "library", "--formats", "nl,lp").code == 0
    folder = tmp_path / "library"
    manifest = list(csv.DictReader((folder / "manifest.csv").read_text().splitlines()))
    listed = {line.split()[1]: line.split() for line in (folder / "library.solu").read_text().splitlines()}
    names = [entry["file"].removeprefix("a-b-5-seed0_") for entry in manifest]
    assert names == ["mnl2.nl", "mqc.lp", "mqc.nl", "milp-cells.lp", "milp-cells.nl"]
    for entry in manifest:
        path = folder / entry["file"]
        word, _, cost = listed[path.stem]
        assert (word, float(cost)) == ("=opt=", pytest.approx(outside.scip(path), rel=1e-5))
        assert float(entry["best_cost"]) == pytest.approx(meio.read_plan(folder / entry["plan"]).cost)
        assert int(entry["nonzeros"]) > int(entry["constraints"]) > 0
        assert meio.verify(meio.read(folder / entry["network"]), path.with_suffix(".sol"), model=path).is_valid


def test_a_model_that_underestimates_is_listed_with_a_range_that_holds_its_optimum(tmp_path):
    network = meio.generate_network("pharma", 8, 1, fill_rate_share=1, moq_share=0.5)
    (entry,) = meio.export_library([network], tmp_path, ["mps"], formulations=["milp"]).entries
    best, dual = (line.split() for line in (tmp_path / "library.solu").read_text().splitlines())
    assert (best[0], dual[0], entry.integers > 0) == ("=best=", "=bestdual=", True)
    assert float(dual[2]) <= outside.highs(tmp_path / entry.file) < float(best[2])


def test_what_cannot_be_written_is_refused_before_anything_is(illustrative, tmp_path):
    assert "did you mean 'mps'" in problems_of(meio.export_library, [illustrative], tmp_path / "out", ["mpss"])[0]
    with pytest.raises(meio.UnsupportedError, match="cannot hold mnl1"):
        meio.export_library([illustrative], tmp_path / "out", ["lp"], formulations=["mnl1"])
    assert not (tmp_path / "out").exists()
    (tmp_path / "manifest.csv").write_text("mine")
    assert "has other files" in problems_of(meio.export_library, [illustrative], tmp_path)[0]
    assert (tmp_path / "manifest.csv").read_text() == "mine"
