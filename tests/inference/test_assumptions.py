"""`attachment` on networks that did not grow as it assumes by default, and on ones that did.

Each statistical assertion fails by chance less than once in 1,000 seeds.
"""

import random
import warnings

import igraph
import matplotlib.figure
import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble.inference.attachment.assumptions import p_value_of_age, p_value_of_start
from ensemble.inference.attachment.replay import Counting, replay


def fit_and_notices(network, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ensemble.attachment(network, **options)
    return fit, " ".join(str(warning.message) for warning in caught)


def history(model, seed=1, **point):
    """Rows of source, target and time."""
    return ensemble.grow(model, seed=seed, **point).edges[:, [0, 1, 0]]


def price(seed, N, alpha=1, appeal=1):
    """By igraph: 1 to 5 citations each, by the in-degree to the power alpha, plus the appeal."""
    rng = random.Random(seed)
    cited = [min(v, rng.randint(1, 5)) for v in range(N)]
    igraph.set_random_number_generator(rng)
    try:
        return igraph.Graph.Barabasi(N, cited, directed=True, power=alpha, zero_appeal=appeal)
    finally:
        igraph.set_random_number_generator(random)


def assert_errors_hold(deviations):
    """For 30 estimates, in units of their errors."""
    assert abs(np.mean(deviations)) < 0.65 and 0.55 < np.std(deviations) < 1.5


def test_price_s_model_is_linear_in_the_in_degree():
    graph = price(1, 5000)
    total, notices = fit_and_notices(graph, time=False)
    assert abs(total.alpha - 1) > 5 * total.alpha_err and "degree='in'" in notices
    assert "degree='in'" not in fit_and_notices(graph, time=False, degree="total")[1]
    fit, notices = fit_and_notices(graph, time=False, degree="in")
    assert abs(fit.alpha - 1) < 4 * fit.alpha_err < 0.05 and abs(fit.a - 1) < 4 * fit.a_err
    assert not notices and fit.kernel.k[0] == 0 and "in-degree" in repr(fit)
    assert "in" in fit.plot(matplotlib.figure.Figure().subplots()).get_xlabel()


def test_the_error_of_the_in_degree_s_exponent_allows_for_the_offset():
    fits = [
        fit_and_notices(price(seed, 400, 0.7, 2), time=False, degree="in")[0] for seed in range(30)
    ]
    assert_errors_hold([(fit.alpha - 0.7) / fit.alpha_err for fit in fits])
    assert np.median([fit.offset for fit in fits]) == pytest.approx(2, rel=0.25)


def test_ageing_is_noticed():
    fit, notices = fit_and_notices(history("aging", N=2000, m=2, alpha=0.6), time=3)
    assert fit.alpha < 0.7 and fit.p_value < 1e-6
    assert "degree alone does not explain" in notices and "young" in notices
    assert "Age matters" in " ".join(repr(fit).split())


def developing(seed, N, both_ends):
    """Four of five edges join old vertices. A target is drawn by degree; a source may be too."""
    rng = random.Random(seed)
    rows = [(v, v - 1, 0) for v in range(1, 30)]
    ends = [end for row in rows for end in row[:2]]
    pairs = {frozenset(row[:2]) for row in rows}
    size = 30
    while size < N:
        is_new = rng.random() < 0.2
        source = size if is_new else rng.choice(ends) if both_ends else rng.randrange(size)
        target = rng.choice(ends)
        while source == target or frozenset((source, target)) in pairs:
            source = rng.choice(ends) if both_ends else source
            target = rng.choice(ends)
        size += is_new
        rows.append((source, target, len(rows)))
        ends += [source, target]
        pairs.add(frozenset((source, target)))
    return rows


@pytest.mark.parametrize("both_ends", [False, True])
def test_all_edges_give_the_true_exponent_with_a_smaller_error(both_ends):
    """A graph without direction cannot tell which end chose, so both ends count."""

    def network(seed):
        rows = developing(seed, 200, both_ends)
        return nx.Graph((u, v, {"time": t}) for u, v, t in rows) if both_ends else rows

    time = "time" if both_ends else 3
    fits = [fit_and_notices(network(seed), time=time, edges="all")[0] for seed in range(30)]
    assert_errors_hold([(fit.alpha - 1) / fit.alpha_err for fit in fits])
    counts = fits[0].counts
    assert counts["used"] == counts["edges"] - 29 and counts["between_old"] == 0
    assert (counts["choices"] > counts["used"]) == both_ends

    few, notices = fit_and_notices(network(0), time=time)
    share = 170 / counts["edges"]
    assert f"rests on {share:.0%} of the edges" in notices and "edges='all'" in notices
    assert f"from {share:.1%} of the" in repr(few) and few.alpha_err > 1.5 * fits[0].alpha_err
    assert not fit_and_notices(network(0), time=time, edges="newcomers")[1]


def test_ends_that_a_file_has_sorted_both_count():
    rows = [(min(u, v), max(u, v), t) for u, v, t in developing(1, 200, True)]
    graph = nx.Graph((u, v, {"time": t}) for u, v, t in rows)
    listed = ensemble.attachment(rows, time=3, edges="all")
    assert listed.alpha == pytest.approx(ensemble.attachment(graph, edges="all").alpha, abs=1e-6)


@pytest.mark.parametrize(
    ("m", "lost", "step"), [(1, 300, 1), (3, 100, 1), (3, 2500, 1), (2, 2500, 100)]
)
def test_records_that_start_late_are_noticed(m, lost, step):
    rows = history("ba", N=5000, m=m)
    rows = rows[rows[:, 2] >= lost] // [1, 1, step]
    notices = fit_and_notices(rows, time=3)[1]
    assert "start after the network did" in notices and "since=" in notices


def test_since_counts_early_edges_in_the_degrees_but_not_as_choices():
    """The edges of the first 2,000 vertices were entered in a random order, as by a crawler."""
    rows = history("ba", N=5000, m=2)
    early = rows[:, 2] < 2000
    rows[early, 2] = np.random.default_rng(1).permutation(early.sum()) - early.sum()
    wrong, notices = fit_and_notices(rows, time=3)
    assert "start after the network did" in notices
    fit, notices = fit_and_notices(rows, time=3, since=2000)
    assert abs(fit.alpha - 1) < 4 * fit.alpha_err < 0.08 and not notices
    assert (fit.counts["earlier"], fit.counts["choices"]) == (early.sum(), 6000)
    assert fit.alpha == pytest.approx(
        ensemble.attachment(history("ba", N=5000, m=2), time=3, since=2000).alpha
    )
    assert wrong.counts["choices"] > 6000


@pytest.mark.parametrize("alpha", [0.5, 1.2])
def test_coarse_times_either_cover_or_warn(alpha):
    deviations = {4: [], 100: []}
    for seed in range(30):
        rows = history("nonlinear", seed, N=1000, m=2, alpha=alpha)
        for steps in deviations if seed < 3 else [100]:
            fit, notices = fit_and_notices(rows // [1, 1, 1000 // steps], time=3)
            assert ("too coarse" in notices) == (steps == 4)
            deviations[steps].append((fit.alpha - alpha) / fit.alpha_err)
    assert_errors_hold(deviations[100])


def test_a_network_that_really_grew_in_steps_gets_no_warning():
    rng = np.random.default_rng(1)
    rows = np.array([(v, v - 1, 0) for v in range(1, 500)])
    for year in range(1, 5):
        targets = rng.choice(rows[:, :2].ravel(), 500)
        rows = np.vstack(
            [rows, np.column_stack([500 * year + np.arange(500), targets, [year] * 500])]
        )
    fit, notices = fit_and_notices(rows, time=3)
    assert abs(fit.alpha - 1) < 4 * fit.alpha_err and not notices


def test_where_the_assumptions_hold_the_p_values_are_small_no_more_often_than_they_say():
    """Of 600 networks, 30 ± 5.3 may have p < 0.05, and 0.6 a warning."""
    histories = []
    for seed in range(100):
        for alpha in (0, 1, 1.3):
            histories.append((history("nonlinear", seed, N=400, m=1 + seed % 3, alpha=alpha), 0))
        histories.append((history("nonlinear", 100 + seed, N=400, m=2, alpha=1) // [1, 1, 20], 0))
        histories.append((np.array(developing(seed, 100, False)), 1))
        pairs = ensemble.grow("ba", N=400, m=1, seed=seed).edges[:, [0, 1, 0]]
        # Islands that keep being born are no sign of a late start.
        times = np.sort(np.random.default_rng(seed).choice(400, 60, replace=False))
        islands = np.column_stack([400 + 2 * np.arange(60), 401 + 2 * np.arange(60), times])
        histories.append((np.vstack([pairs, islands]), None))
    of_age, of_start = [], []
    for rows, old_ends in histories:
        found = replay(rows[:, :2], rows[:, 2], Counting(old_ends=old_ends or 0))
        of_start.append(p_value_of_start(rows[:, :2], rows[:, 2], found, 0))
        if old_ends is not None:  # Nobody chooses an island, so there degree is not all.
            of_age.append(p_value_of_age(found.youth))
    for p_values in (np.array(of_age), np.array(of_start)):
        assert (p_values < 0.05).sum() <= 48 and (p_values < 0.001).sum() <= 4
    assert (np.array(of_age) < 0.5).mean() > 0.4
