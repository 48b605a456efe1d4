"""The commands as Python functions."""

import json
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter

import ensemble
from tests.support import assert_same_bits, cli, contents, run, small, write

SITE = {"cores": 4, "jobs": 3, "nodes": 2, "account": "<b>"}


@pytest.mark.parametrize("spell", [str, Path])
def test_each_shows_what_its_command_prints(spell):
    sweep, site = write("s.toml", small(realizations=90)), write("site.toml", SITE)
    run(small(), "s.zarr")
    results = {
        ("status", "s.zarr"): ensemble.status(spell("s.zarr")),
        ("cancel", "s.zarr"): ensemble.cancel(spell("s.zarr")),
        ("plan", sweep, "--site", site): ensemble.plan(spell(sweep), site=spell(site)),
    }
    for command, result in results.items():
        shown = DisplayFormatter().format(result)[0]
        assert cli(*command) == f"{result}\n" == f"{shown['text/plain']}\n"
        assert ("<table>" in shown["text/html"]) == (command[0] != "cancel")
    report, cancelled, plan = results.values()
    assert json.loads(json.dumps(report.to_dict())) == json.loads(cli("status", "s.zarr", "--json"))
    assert not cancelled.stopped
    assert plan.realizations == 50
    assert "on 3 jobs of 8 cores" in str(plan)


def test_a_dict_is_planned_and_dry_run_without_writing():
    before = contents(".")
    assert ensemble.plan(small()).core_hours > 0
    dry = ensemble.submit(small(), "s.zarr", site=SITE, array=2, dry_run=True)
    assert list(dry.scripts) == ["shard", "merge"]
    assert "&lt;b&gt;" in dry._repr_html_()
    assert contents(".") == before


def test_merge_takes_one_store_or_many():
    run(small(N=200), "a.zarr")
    run(small(N=300), "b.zarr")
    ensemble.merge("a.zarr", "all.zarr")
    assert_same_bits(ensemble.merge(Path().glob("b.*"), Path("all.zarr")), run(small(N=[200, 300])))


@ensemble.observable
def squared(net):
    return net.degree**2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ensemble.submit(small(), site=SITE), "give the store's path"),
        (lambda: ensemble.submit(small(), "s.zarr", site=SITE, array=0), "array must be at least"),
        (lambda: ensemble.submit(small(), "s.zarr", site=None), "a site profile is a file's path"),
        (lambda: ensemble.submit(small(plugins=[squared]), "s.zarr", site=SITE), "in a file"),
        (lambda: ensemble.status(3), "given by its path"),
        (lambda: ensemble.cancel("typo.zarr"), "no such store"),
        (lambda: ensemble.merge([], "s.zarr"), "name at least one"),
        (lambda: ensemble.merge(None, "s.zarr"), "given by its path"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(ensemble.InputError, match=words):
        call()
    assert not contents(".")
