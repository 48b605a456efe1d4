"""The dataset's variables from their definitions, by igraph and plain numpy."""

import igraph
import numpy as np

GROUPS = 32
WEIGHTED = ("knn_w", "clustering_w", "strength", "strength_s", "Q_s")


def stored_edges(beyond):
    """Width 1 below 256, then 32 equal bins per octave; from 1 to the first edge past `beyond`."""
    edges = [1]
    while edges[-1] <= beyond:
        low = edges[-1]
        edges.append(low + (1 if low < 256 else 2 ** (low.bit_length() - 1) // 32))
    return np.array(edges)


def per_vertex(N, edges, weights=None):
    """Values by vertex, NaN where undefined; and those of the whole graph."""
    graph = igraph.Graph(N, edges.tolist())
    k = np.array(graph.degree())
    ends, others = edges.ravel(), edges[:, ::-1].ravel()
    vertex = {
        "k": k,
        "R": np.bincount(ends, k[others], N),
        "M": np.bincount(np.array(graph.list_triangles(), int).ravel(), minlength=N),
        "knn": np.array(graph.knn()[0]),
        "clustering": np.array(graph.transitivity_local_undirected()),
    }
    if weights is not None:
        w = weights.tolist()
        vertex["strength"] = np.array(graph.strength(weights=w))
        vertex["Q"] = np.bincount(ends, np.repeat(weights, 2) * k[others], N)
        vertex["knn_w"] = np.array(graph.knn(weights=w)[0])
        vertex["clustering_w"] = np.array(graph.transitivity_local_undirected(weights=w))
    whole = {
        "mean_clustering": graph.transitivity_avglocal_undirected(mode="zero"),
        "transitivity": graph.transitivity_undirected(),
        # igraph's own loses up to 8 digits on a nearly regular graph.
        "assortativity": np.corrcoef(k[ends], k[others])[0, 1] if np.ptp(k) else np.nan,
        "k2": np.mean(k**2),
        "k_max": k.max(),
    }
    return vertex, whole


def _binned(position, values, edges):
    """The total and the number of the defined values in each bin."""
    defined, size = ~np.isnan(values), len(edges) - 1
    bins = np.digitize(position[defined], edges) - 1
    return np.bincount(bins, values[defined], size), np.bincount(bins, minlength=size)


def fractions(net, k_edges, s_edges):
    """One network's part in each variable: (numerator, denominator) by bin."""
    vertex, whole = per_vertex(net.N, net.edges, net.weights)
    k, s = vertex["k"], np.arange(1, net.N + 1)
    parts = {"k_mean": _binned(k, k * 1.0, k_edges)}
    parts["pk"] = parts["k_mean"][1], net.N * np.diff(k_edges)
    for name in {"knn", "clustering", "knn_w", "clustering_w", "strength"} & set(vertex):
        parts[name] = _binned(k, vertex[name], k_edges)
    for name in {"k", "R", "M", "strength", "Q"} & set(vertex):
        parts[f"{name}_s"] = _binned(s, vertex[name] * 1.0, s_edges)
    whole["mean_degree"] = k.mean()
    for name, value in whole.items():
        parts[name] = _binned(np.zeros(1), np.array([value], float), [0, 1])
    return parts


def jackknife(replicates):
    """The standard error from the values with one group left out each, along axis 0."""
    return np.sqrt((len(replicates) - 1) * np.var(replicates, axis=0))


def _error(top, bottom, seen):
    """Of one bin, from its totals by group."""
    if np.count_nonzero(seen) < 2:
        return np.nan
    top, bottom = top[bottom > 0], bottom[bottom > 0]
    return jackknife((top.sum() - top) / (bottom.sum() - bottom))


def variables(networks, k_edges, s_edges):
    """Every variable and its error, for realizations 0, 1, ... of one point."""
    parts = [fractions(net, k_edges, s_edges) for net in networks]
    found = {"realizations": len(parts), "vertices": sum(part["pk"][0] for part in parts)}
    for name in parts[0]:
        each = np.array([part[name] for part in parts], float)
        groups = np.array([each[group::GROUPS].sum(axis=0) for group in range(GROUPS)])
        top, bottom = groups[:, 0].T, groups[:, 1].T
        with np.errstate(invalid="ignore"):
            found[name] = top.sum(axis=1) / bottom.sum(axis=1)
        seen = top if name == "pk" else bottom
        errors = np.full(len(top), np.nan)
        for b in np.flatnonzero(seen.any(axis=1)):
            errors[b] = _error(top[b], bottom[b], seen[b])
        found[f"{name}_err"] = errors
    return found


def at(dataset, model, m, parameter, N):
    return dataset.sel(model=model, m=m, parameter=parameter, N=N)


def edges_along(dataset, axis):
    low, width = dataset[axis].values, dataset[f"{axis}_width"].values
    return np.append(low, low[-1] + width[-1])


def assert_variables(point, networks):
    """Every data variable of one point of a dataset is what these networks give."""
    expected = variables(networks, edges_along(point, "k"), edges_along(point, "s"))
    if networks[0].weights is None:
        expected |= {name + end: np.nan for name in WEIGHTED for end in ("", "_err")}
    assert set(point.data_vars) == set(expected)
    for name, values in expected.items():
        # An error is a difference of means, so its rounding goes with the mean.
        mean = np.nan_to_num(expected[name.removesuffix("_err")])
        found = np.atleast_1d(point[name].values)
        close = np.isclose(found, values, rtol=0, atol=1e-10 * abs(mean) + 1e-12, equal_nan=True)
        assert close.all(), (name, found[~close], np.broadcast_to(values, close.shape)[~close])
