import numpy as np
import pytest

import ensemble
from ensemble.driver import backlog
from ensemble.store.writer import Writer
from tests.support import assert_same_bits, cli, refused, run, small, status, write

UNTIL = {"variable": "knn", "relative_error": 0.01, "k_max": 8, "max_realizations": 500}
SWEEP = small(realizations=10, N=[30, 3000, 30000], until=UNTIL)


def worst_error(ds):
    return (ds.knn_err / ds.knn).sel(k=slice(2, 8)).max("k").squeeze()


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return run(SWEEP, tmp_path_factory.mktemp("until") / "reference.zarr", workers=1)


def test_each_point_stops_at_the_first_round_that_meets_the_target(reference):
    rounds = [32, 64, 96, 160, 256, 384, 500]
    for N in SWEEP["N"]:
        for count in rounds:
            if worst_error(run(small(realizations=count, N=N), None)) < 0.01:
                break
        assert reference.realizations.sel(N=N) == count
    assert len(set(reference.realizations.values.ravel())) > 1


def test_points_at_the_cap_are_named():
    sweep = small(realizations=10, N=[30, 30000], until={**UNTIL, "max_realizations": 100})
    for output in (cli("run", write("u.toml", sweep)), cli("status", "u.zarr")):
        capped = output.partition("reached the cap of 100")[2].splitlines()
        assert "  ba, m = 2, N = 30" in capped
        assert "  ba, m = 2, N = 30000" not in capped
    report = status("u.zarr")
    assert [point["capped"] for point in report["points"]] == [True, False]
    assert (report["state"], report["done"]) == ("complete", report["total"])


def test_the_same_bits_on_processes(reference):
    assert_same_bits(run(SWEEP, processes=True, workers=2), reference)


def test_the_same_bits_after_interruptions(reference, monkeypatch):
    """Each run gets twice as far as the last. How many batches there are depends on the machine,
    but every round of a point needs one, so the first two runs cannot finish.
    """
    monkeypatch.setattr(backlog, "BATCH_SECONDS", 2e-3)
    original, results, interruptions = Writer.add, [], 0

    def interrupted(writer, record):
        original(writer, record)
        results.append(record)
        if len(results) == 2**interruptions:
            raise KeyboardInterrupt

    monkeypatch.setattr(Writer, "add", interrupted)
    while True:
        results.clear()
        try:
            finished = run(SWEEP, workers=3)
            break
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions >= 2
    assert_same_bits(finished, reference)


def test_a_variable_of_the_point_needs_no_k_max():
    until = {"variable": "k2", "relative_error": 0.005, "max_realizations": 10**4}
    ds = run(small(until=until), None)
    assert 40 < ds.realizations < 10**4
    assert ds.k2_err / ds.k2 < 0.005


def test_shards_and_job_arrays_refuse_it():
    sweep, site = write("u.toml", SWEEP), write("site.toml", {"cores": 1})
    assert "which no shard" in refused("run", sweep, "--shard", "0/2")
    assert "which no shard" in refused("submit", sweep, "--site", site, "--array", 2)


def test_a_value_that_is_0_so_far_has_not_met_the_target():
    until = {"variable": "transitivity", "relative_error": 0.1, "max_realizations": 96}
    rare = {"model": "local_events", "m": 1, "p": 1e-7, "q": 0}
    ds = run(small(realizations=8, N=50, until=until, models=[rare]), "rare.zarr")
    assert (ds.transitivity, ds.realizations) == (0, 96)
    assert status("rare.zarr")["points"][0]["capped"]
    tree = run(small(realizations=8, N=50, until=until, models=[{"model": "ba", "m": 1}]), None)
    assert (tree.transitivity, tree.realizations) == (0, 32)


@pytest.mark.parametrize(
    ("bins", "k_max", "judged"), [([1, 2, 3, 4], None, 3), ("integer", 3, 3), ("integer", None, 7)]
)
def test_bins_of_ones_own_are_judged_up_to_k_max_or_to_their_thin_tail(bins, k_max, judged):
    @ensemble.observable(bins={"size": bins})
    def sizes(net, rng):
        return rng.geometric(0.5, 1000)

    until = {"variable": "sizes", "relative_error": 0.012, "max_realizations": 10**4}
    until |= {"k_max": k_max} if k_max else {}
    ds = run(small(N=5, plugins=[sizes], until=until), None).squeeze()
    errors = (ds.sizes_err / ds["sizes"]).values
    assert ds.realizations < 10**4
    assert errors[:judged].max() < 0.012
    assert not errors[judged + 2 :].size or np.nanmax(errors[judged + 2 :]) > 0.012
