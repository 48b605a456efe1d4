"""Points off the grid, and the views of a store."""

import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ensemble
from ensemble.dataset import assembly, opening
from ensemble.settings.sweep import load_sweep
from ensemble.store.ledger import Ledger
from tests.support import (
    assert_same_bits,
    cli,
    refused,
    run,
    saved,
    small,
    started,
    wait_for,
    write,
)

ROWS = [{"m": 4, "a": -2}, {"m": 2, "a": 1.5}, {"m": 2, "a": -1}]


def listing(points=ROWS, **keys):
    return small(models=[{"model": "lpa", "points": points, **keys}])


def test_listed_points_keep_their_order_and_have_the_bits_of_the_grid():
    ds = run(listing(N=[50, 200]), "listed.zarr")
    assert ds.knn.dims == ("point", "k")
    assert ds.a.values.tolist() == [-2, -2, 1.5, 1.5, -1, -1]
    assert ds.m.values.tolist() == [4, 4, 2, 2, 2, 2]
    assert ds.N.values.tolist() == [50, 200] * 3
    assert_same_bits(xr.open_zarr("listed.zarr", group="points").load(), ds)
    blocks = [{"model": "lpa", "N": [50, 200], **row} for row in ROWS]
    grid = run(small(models=blocks))
    picked = grid.sel(model="lpa", m=ds.m, parameter=ds.parameter, N=ds.N)
    for name in ds.data_vars:
        assert picked[name].values.tobytes() == ds[name].values.tobytes()
    assert_same_bits(ensemble.open("listed.zarr", flat=False), grid)


def test_the_grid_stays_as_it_is_beside_listed_points_and_flat_shows_all():
    grid = run(small(models=[{"model": "lpa", "m": 2, "a": [-1, 0]}]))
    assert_same_bits(run(listing()), grid)
    assert_same_bits(xr.open_zarr("reference.zarr").load(), grid)
    assert ensemble.open("reference.zarr").attrs["off_the_grid"].startswith("2 more points")
    assert xr.open_zarr("reference.zarr", group="points").a.values.tolist() == [-2, 1.5, -1]
    assert ensemble.open("reference.zarr", flat=True).a.values.tolist() == [-2, 1.5, -1, 0]
    run({**listing(), "observe": "samples"})
    assert ensemble.samples("reference.zarr").k2.notnull().sum() == 3 * 40
    ensemble.merge(["reference.zarr"], "merged.zarr")
    assert_same_bits("merged.zarr", grid)


@pytest.mark.parametrize(
    "content",
    [
        b"m,a\n4,-2\n2,1.5\n2,-1\n",
        "\ufeffM;A\r\n4;-2\r\n2;1,5\r\n2;-1\r\n;\r\n".encode(),
        "m\ta\r\n4\t-2\r\n2\t1.5\r\n2\t-1\r\n".encode("utf-16"),
        b",m,a\n0,4.0,-2.0\n1,2.0,1.5\n2,2.0,-1.0\n",
    ],
    ids=["clean", "german", "utf-16", "pandas"],
)
def test_a_table_as_people_save_it_names_the_same_points(content):
    Path("study").mkdir()
    Path("study/points.csv").write_bytes(content)
    found = load_sweep(write("study/s.toml", listing("points.csv")))
    assert list(found.counts) == list(load_sweep(listing()).counts)


def test_a_data_frame_may_also_give_sizes_and_counts():
    table = pd.DataFrame(ROWS).assign(N=[30, 40, 50], realizations=[1, 2, 3])
    sweep = load_sweep({"models": [{"model": "lpa", "points": table}]})
    assert [(point.N, count) for point, count in sweep.counts.items()] == [
        (30, 1),
        (40, 2),
        (50, 3),
    ]
    assert sweep.table["models"][0]["points"] == table.to_dict("records")


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (listing([{"m": 2, "aa": 1}]), "points: unknown column 'aa' for lpa; did you mean 'a'?"),
        (listing([{"m": 2}]), "lpa needs its parameter; give a"),
        (listing([{"a": 2}]), "m is missing"),
        (listing([{"m": 2, "a": 1}, {"m": 2}]), "point 2: a is missing"),
        (listing([{"m": 2}, {"m": 2, "a": 1}], a=0), "a is a column and also a key of the block"),
        (listing([{"m": 2, "a": 1}, {"m": 2, "a": 1, "N": 9}]), "point 2: it gives N, and the"),
        (listing([{"m": 2, "a": 1}, {"m": 2, "a": -2}]), "point 2: lpa needs a > -m"),
        (listing([]), "points: there are none"),
        (listing([[2, 1]]), "give a list such as"),
        (listing("nowhere.csv"), "nowhere.csv"),
        (listing("gap.csv"), "gap.csv, line 3: a is missing"),
        (small(points=ROWS), "points belongs to a block"),
    ],
)
def test_bad_points_are_refused(sweep, words):
    Path("gap.csv").write_text("m,a\n2,1\n2,\n")
    assert words in refused("run", write("bad.toml", sweep))


def scattered(count):
    values = np.random.default_rng(1).uniform(0.1, 0.4, (count, 4)).round(6).tolist()
    rows = [
        dict(zip(["alpha", "beta", "delta_in", "delta_out"], row, strict=True)) for row in values
    ]
    blocks = [{"model": "web", "N": 40 + i, **row} for i, row in enumerate(rows)]
    return small(realizations=1, models=blocks)


def test_scattered_points_give_a_result_without_a_store():
    sweep = scattered(60)
    with pytest.warns(UserWarning, match="would take .* GB, so they lie along one dimension"):
        ds = ensemble.run(sweep, progress=False)
    assert ds.sizes["point"] == ds.realizations.sum() == 60
    block = sweep["models"][37]
    found = ds.swap_dims(point="N").sel(N=block["N"])
    assert found.delta_in == block["delta_in"]
    assert found.k_max == ensemble.grow(**block, seed=7).degree.max()


def test_points_that_are_too_scattered_for_a_grid_lie_along_point(monkeypatch):
    monkeypatch.setattr("ensemble.dataset.grid.MAX_CELLS", 26)
    ds = run(scattered(3))
    assert sorted(ds.N.values) == [40, 41, 42]
    assert_same_bits(xr.open_zarr("reference.zarr", group="points").load(), ds)
    with pytest.raises(ensemble.InputError, match="too large a grid; use flat=True"):
        ensemble.open("reference.zarr", flat=False)


def test_a_store_that_is_too_large_to_hold_is_read_as_it_is_needed(monkeypatch):
    whole = run({**listing(), "observe": "joint,cores"})
    monkeypatch.setattr(opening, "_MOST_HELD_BYTES", 0)
    monkeypatch.setattr(opening, "_MOST_KEPT_VALUES", 0)
    monkeypatch.setattr(assembly, "_EAGER_BYTES", 0)
    lazy = ensemble.open("reference.zarr")
    temporary = ensemble.run({**listing(), "observe": "joint,cores"}, progress=False)
    monkeypatch.chdir("..")
    assert_same_bits(lazy, whole)
    assert_same_bits(temporary, whole)


def test_many_points_share_files_and_survive_a_kill():
    rows = [{"a": i / 100} for i in range(384)]
    sweep = write("s.toml", {**listing(rows, m=2), "realizations": 2, "N": 9})
    with started("run", sweep, "--workers", 1) as driver:
        wait_for(lambda: saved("s.zarr"))
        driver.send_signal(signal.SIGKILL)
    ds = run(sweep, "s.zarr")
    assert len(list(Path("s.zarr/ledger").glob("*.sums"))) <= 129
    assert (ds.realizations == 2).all()
    some = {**listing(rows[::20], m=2), "realizations": 2, "N": 9}
    np.testing.assert_array_equal(ds.k2[::20], run(some).k2)

    longer = {**some, "realizations": 33}  # A point stays in its file, and moves its neighbours.
    files = sorted(Path("s.zarr/ledger").glob("*.sums"))
    reader = Ledger("s.zarr")
    before = reader.headers()
    np.testing.assert_array_equal(run(longer, "s.zarr").k2[:20], run(longer).k2)
    assert sorted(Path("s.zarr/ledger").glob("*.sums")) == files
    assert all(reader.record(point).header.point == point for point in before)

    files[0].write_bytes(files[0].read_bytes() + files[1].read_bytes())
    assert "holds one of its points too" in refused("run", sweep)


@ensemble.model(
    kind="python",
    parameters={"rule": ("sum", "product"), "steps": int, "closed": bool, "points": float},
    defaults={"points": 0.5},
)
def typed(N, m, rule, steps, closed, points, rng):
    rng.random()
    hub = {"sum": 2 + steps, "product": 2 * steps}[rule] + closed
    return [(v, 0) for v in range(1, hub + 1)]


@pytest.mark.filterwarnings("ignore:.*names fewer than N")
def test_parameters_show_in_their_types_and_a_user_s_name_wins():
    block = {"model": typed, "m": 1, "rule": ["Product", "sum"], "steps": [3, 4.0]}
    run(small(realizations=1, models=[{**block, "closed": [True, False], "points": [1, 2]}]))
    ds = ensemble.open("reference.zarr", model="typed")
    assert ds.k_max.dims == ("m", "rule", "steps", "closed", "points", "N")
    assert ds.rule.values.tolist() == ["sum", "product"]
    assert (ds.steps.dtype, ds.closed.dtype) == (np.int64, bool)
    assert ds.k_max.sel(rule="product", steps=4, closed=True, points=2) == 9
    flat = ensemble.open("reference.zarr", flat=True)
    assert (flat.rule[-1], flat.steps.dtype, flat.closed.dtype) == ("product", np.int64, bool)
    assert "rule = product, steps = 4, closed = true" in cli("status", "reference.zarr")
    with pytest.raises(ensemble.InputError, match="rule cannot be 'prod'; did you mean 'product'"):
        load_sweep(small(models=[{**block, "closed": True, "rule": "prod"}]))


def test_starting_graphs_are_gathered_along_a_dimension():
    run(small(models=[{"model": "lpa", "m": 2, "a": 0, "start": [None, "star:5", "ring:9"]}]))
    ds = ensemble.open("reference.zarr", model="lpa", starts=True)
    assert ds.k2.dims == ("start", "m", "a", "N")
    assert ds.start.values.tolist() == ["usual", "ring:9", "star:5"]
    assert ds.k2.sel(start="star:5") == ensemble.open("reference.zarr", model="lpa+star:5").k2
    provenance = json.loads(ds.provenance)
    assert list(provenance["models"]) == ["lpa", "lpa+star:5", "lpa+ring:9"]
    with pytest.raises(ensemble.InputError, match="add model="):
        ensemble.open("reference.zarr", starts=True)
