"""Each input to a reader gives a result or an InputError. The edge list has tests of its own."""

import copy
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ensemble
from ensemble.backends.slurm import scripts
from ensemble.backends.slurm.jobs import Submission
from ensemble.commands.status import read_status
from ensemble.settings.site import Site, load_site
from ensemble.settings.sweep import load_sweep
from tests.support import ROOT, assert_same_bits, cli, run, small

fuzz = settings(
    derandomize=True, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck)
)

WORDS = ["lpa", "bbv", "log", "knn", "1e3", "2GB", "1-00", "--qos=a b", "none", ".", "\0", "²"]
KEYS = ["seed", "N", "m", "a", "model", "from", "to", "count", "scale", "until", "realizations"]
values = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(),
        st.floats(),
        st.text(max_size=8),
        st.dates(),
        st.integers(-3, 50),
        st.sampled_from([*WORDS, 10**400, 1e308, 5e-324]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=4)
    ),
    max_leaves=6,
)
edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.binary(max_size=3) | st.sampled_from([b"[", b'"', b"\n", b"9"]),
    ),
    min_size=1,
    max_size=3,
)

SWEEP = small(
    plugins=[],
    until={"variable": "knn", "relative_error": 0.1, "k_max": 9, "max_realizations": 99},
    models=[{"model": "lpa", "m": [2], "a": {"from": 1, "to": 2, "count": 3, "scale": "log"}}],
)


def edited(content, changes):
    for where, length, new in changes:
        at = int(where * len(content))
        content = content[:at] + new + content[at + length :]
    return content


def places(table):
    for key in table if isinstance(table, dict) else range(len(table)):
        yield table, key
        if isinstance(table[key], dict | list):
            yield from places(table[key])


def attempt(read, source):
    try:
        return read(source)
    except ensemble.InputError as error:
        assert 0 < len(str(error)) < 600
        assert str(error).count("\n") < 2
        return None


@settings(fuzz, max_examples=1000)
@given(st.integers(0, 999), values)
def test_any_value_anywhere_in_a_sweep(place, value):
    sweep = copy.deepcopy(SWEEP)
    table, key = (found := list(places(sweep)))[place % len(found)]
    table[key] = value
    if loaded := attempt(load_sweep, sweep):
        assert all(0 < point.m < point.N < 2**31 for point in loaded.counts)


@settings(fuzz, max_examples=1000)
@given(st.sampled_from(list(Site.model_fields)), values)
def test_any_value_in_a_site_profile(key, value):
    if site := attempt(load_site, {"cores": 2, key: value}):
        for write_script in (scripts.worker_script, scripts.driver_script):
            header = write_script(site, Submission.new(Path("s.zarr"))).partition("\nset -e")[0]
            assert all(line.startswith("#") for line in header.splitlines() if line)


@pytest.mark.parametrize(
    ("read", "sample"),
    [(load_sweep, "ensemble/cli/sweep.toml"), (load_site, "jobs/sites/whole-nodes.toml")],
)
@fuzz
@given(changes=edits, encoding=st.sampled_from(["utf-8", "utf-8", "utf-16"]))
def test_any_edit_of_a_file(read, sample, changes, encoding):
    lines = [line.partition("#")[0] for line in (ROOT / sample).read_text().splitlines()]
    Path("edited.toml").write_bytes(edited("\n".join(lines).encode(encoding), changes))
    attempt(read, "edited.toml")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run(small(realizations=3, N=20), path := tmp_path_factory.mktemp("fuzz") / "s.zarr")
    cli("export", path, "-o", path.with_suffix(".zip"))
    return path


@fuzz
@given(st.sampled_from(["manifest.json", "*.sums", "state.json"]), edits)
def test_a_damaged_ledger_is_refused_or_gives_the_same_result(store, name, changes):
    shutil.copytree(store / "ledger", "copy.zarr/ledger", dirs_exist_ok=True)
    file = next(Path("copy.zarr/ledger").glob(name))
    file.write_bytes(edited(file.read_bytes(), changes))
    attempt(read_status, Path("copy.zarr"))
    if dataset := attempt(ensemble.open, "copy.zarr"):
        assert_same_bits(dataset, store)


@settings(fuzz, max_examples=100)
@given(st.floats(0, 1), st.integers(1, 255))
def test_a_damaged_zip_is_refused_or_gives_the_same_result(store, where, flip):
    content = bytearray(store.with_suffix(".zip").read_bytes())
    content[int(where * (len(content) - 1))] ^= flip
    Path("copy.zip").write_bytes(content)
    if dataset := attempt(ensemble.open, "copy.zip"):
        assert_same_bits(dataset, store)
