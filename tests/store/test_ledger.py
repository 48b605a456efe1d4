"""What a store refuses, and what it survives."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ensemble
from ensemble.store.ledger import Ledger
from ensemble.store.lock import locked
from tests.support import (
    assert_same_bits,
    cli,
    contents,
    finish,
    refused,
    run,
    small,
    started,
    status,
    write,
)


@pytest.fixture
def sweep():
    cli("run", write("s.toml", small(N=[200, 300])))
    return "s.toml"


def test_another_seed_is_refused(sweep):
    message = refused("run", write("other.toml", small(seed=8)), "-o", "s.zarr")
    assert "its seed is 7, and that of other.toml is 8" in message


def test_another_revision_of_a_model_is_refused(sweep):
    manifest = Ledger("s.zarr").manifest
    manifest.models["ba"].revision = 0
    Path("s.zarr/ledger/manifest.json").write_bytes(manifest.to_json())
    assert "revision 0 of the model 'ba'" in refused("run", sweep)


def test_a_second_writer_is_refused(sweep):
    with locked(Path("s.zarr")):
        assert "another run is writing" in refused("run", sweep)


@pytest.mark.parametrize("name", ["thesis.tex", "zarr.json", "ledger/2019.csv"])
def test_a_folder_that_is_not_a_store_is_never_overwritten(name):
    Path("mine", name).parent.mkdir(parents=True)
    Path("mine", name).write_text("precious")
    assert "not a store" in refused("run", write("s.toml", small()), "-o", "mine")
    assert "is a file" in refused("run", "s.toml", "-o", f"mine/{name}")
    assert "not a store" in refused("status", "mine")


@pytest.mark.parametrize("file", ["ledger/manifest.json", "zarr.json"])
def test_a_newer_format_is_refused(sweep, file):
    table = json.loads(Path("s.zarr", file).read_text())
    table.get("attributes", table)["format_version"] = 4
    Path("s.zarr", file).write_text(json.dumps(table))
    assert "upgrade network-ensemble" in refused("run", sweep)
    with pytest.raises(ensemble.InputError, match="format 4 is newer"):
        ensemble.open("s.zarr")


def test_a_damaged_point_is_named_and_the_cure_works(sweep):
    whole = ensemble.open("s.zarr")
    file = next(Path("s.zarr/ledger").glob("*.sums"))
    file.write_bytes(file.read_bytes()[:-1])
    message = refused("run", sweep)
    assert f"{file.name} is damaged" in message
    assert "delete it and run the sweep" in message
    file.unlink()
    assert_same_bits(run(sweep, "s.zarr"), whole)


def test_a_changed_or_missing_manifest_is_damage(sweep):
    manifest = Path("s.zarr/ledger/manifest.json")
    manifest.write_text(manifest.read_text().replace('"seed": 7', '"seed": 9'))
    assert "manifest.json is damaged" in refused("run", sweep)
    manifest.unlink()
    assert "manifest.json is missing" in refused("run", sweep)


def test_reading_writes_nothing(sweep):
    before = contents("s.zarr"), [path.stat().st_mtime_ns for path in Path("s.zarr").glob("**/")]
    assert ensemble.open("s.zarr").realizations.sum() == status("s.zarr")["done"] == 80
    after = contents("s.zarr"), [path.stat().st_mtime_ns for path in Path("s.zarr").glob("**/")]
    assert after == before


def test_a_file_over_the_quota_ends_the_run_with_the_store_intact(sweep):
    before, wider = ensemble.open("s.zarr"), write("wider.toml", small(N=[200, 300, 30000]))
    limited = (
        "import resource; from ensemble.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000)); main()"
    )
    with started("run", wider, "-o", "s.zarr", python=("-c", limited)) as driver:
        assert "the disk or the quota is full" in finish(driver, 1)
    assert ensemble.open("s.zarr").knn.sel(N=before.N).equals(before.knn)
    assert "is full" in status("s.zarr")["error"]
    assert_same_bits(run(wider, "s.zarr"), run(wider))


@pytest.fixture
def mount():
    Path("disk").mkdir()

    def remount(options):
        subprocess.run(["mount", "-o", f"remount,{options}", "disk"], check=True)

    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "disk"]).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield remount
    subprocess.run(["umount", "--lazy", "disk"], check=True)


def test_a_full_disk_and_a_read_only_one(mount):
    sweep = write("s.toml", small(N=list(range(1000, 1030))))
    mount("size=600k")
    assert "the disk or the quota is full" in cli("run", sweep, "-o", "disk/s.zarr", code=1)
    assert 0 < ensemble.open("disk/s.zarr").realizations.sum() < 30 * 40
    mount("size=50m")
    cli("run", sweep, "-o", "disk/s.zarr")
    mount("ro")
    assert_same_bits("disk/s.zarr", run(sweep))
    assert status("disk/s.zarr")["state"] == "complete"
    assert "cannot be written" in refused("run", sweep, "-o", "disk/s.zarr")


def test_sums_that_are_too_large_to_keep_are_refused_before_the_work():
    def curve(number):
        def function(net):
            raise AssertionError("it is never measured")

        function.__name__ = f"curve{number}"
        return ensemble.observable(along={"x": np.arange(10_000)})(function)

    with pytest.raises(ensemble.InputError, match=r"sums of ba, m = 2, N = 200 could take 1\.0 GB"):
        run(small(observe=[curve(number) for number in range(100)]))
    assert not Path("reference.zarr").exists()


def test_a_manifest_that_could_not_be_read_back_is_never_written(sweep, monkeypatch):
    for module in ("manifest", "ledger"):
        monkeypatch.setattr(f"ensemble.store.{module}.MOST_TEXT_BYTES", 10_000)
    more = write("more.toml", small(N=list(range(100, 500))))
    assert "to describe, over the limit" in refused("run", more, "-o", "s.zarr")


def test_sums_of_any_size_are_read_back(sweep, monkeypatch):
    whole = ensemble.open("s.zarr")
    monkeypatch.setattr("ensemble.store.record.MOST_TEXT_BYTES", 2000)
    assert min(file.stat().st_size for file in Path("s.zarr/ledger").glob("*.sums")) > 2000
    assert_same_bits("s.zarr", whole)
