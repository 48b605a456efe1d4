"""The probability of every history of a tiny network, from the words of each model's rule.

A history is a tuple with each new vertex's targets. A rule yields (targets, probability) for the
next vertex, and may yield the same targets more than once.
"""

from collections import Counter, defaultdict
from itertools import combinations

# In these, the order of a vertex's targets bears on later steps.
ORDERED = {"bbv", "copying"}


def edges_of(history, m):
    later = [(v, t) for t, row in enumerate(history, m + 1) for v in row]
    return [*combinations(range(m + 1), 2), *later]


def degrees_of(history, m):
    return Counter(v for edge in edges_of(history, m) for v in edge)


def _one_of(weights, taken):
    """Drawing again on a repeat is drawing among the rest."""
    free = {v: weight for v, weight in weights.items() if v not in taken}
    total = sum(free.values())
    return [(v, weight / total) for v, weight in free.items()]


def _in_turn(weights, m):
    paths = [((), 1.0)]
    for _ in range(m):
        paths = [((*row, v), p * q) for row, p in paths for v, q in _one_of(weights, row)]
    return paths


def lpa(history, m, a):
    return _in_turn({v: k + a for v, k in degrees_of(history, m).items()}, m)


def nonlinear(history, m, alpha):
    """A whole alpha keeps the weights as Python integers, which cannot overflow."""
    return _in_turn({v: k**alpha for v, k in degrees_of(history, m).items()}, m)


def dms(history, m, _):
    paths = [((), 1.0)]
    for _ in range(m // 2):
        longer = []
        for row, p in paths:
            free = [edge for edge in edges_of(history, m) if not set(edge) & set(row)]
            longer += [(row + edge, p / len(free)) for edge in free]
        paths = longer
    return paths


def bbv(history, m, delta):
    weights = dict.fromkeys(combinations(range(m + 1), 2), 1.0)

    def strength(v):
        return sum(weight for edge, weight in weights.items() if v in edge)

    for t, row in enumerate(history, m + 1):
        for s in row:
            factor = 1 + delta / strength(s)
            weights = {edge: w * factor if s in edge else w for edge, w in weights.items()}
            weights[s, t] = 1.0
    return _in_turn({v: strength(v) for v in range(m + 1 + len(history))}, m)


def holme_kim(history, m, p):
    edges, degrees = edges_of(history, m), degrees_of(history, m)
    paths = [((v,), v, q) for v, q in _one_of(degrees, ())]
    for _ in range(m - 1):
        longer = []
        for row, latest, chance in paths:
            free = {v for edge in edges if latest in edge for v in edge} - set(row)
            triad = p if free else 0
            longer += [((*row, v), latest, chance * triad / len(free)) for v in free]
            longer += [((*row, v), v, chance * (1 - triad) * q) for v, q in _one_of(degrees, row)]
        paths = longer
    return [(row, chance) for row, _, chance in paths]


def copying(history, m, p):
    rows = [[u for u in range(m + 1) if u != v] for v in range(m + 1)] + list(history)
    t = len(rows)
    for prototype in rows:
        paths = [((), 1 / t)]
        for copied in prototype:
            longer = []
            for row, chance in paths:
                copy = 0 if copied in row else p
                for v, q in _one_of(dict.fromkeys(range(t), 1), row):
                    longer.append(((*row, v), chance * ((1 - copy) * q + copy * (v == copied))))
            paths = longer
        yield from paths


RULES = {rule.__name__: rule for rule in (lpa, nonlinear, dms, bbv, holme_kim, copying)}
RULES["ba"] = lpa


def histories(model, m, parameter, N):
    """Each possible history's probability. Rows are sorted, unless the model is in ORDERED."""
    found = {(): 1.0}
    for _ in range(m + 1, N):
        longer = defaultdict(float)
        for history, p in found.items():
            for row, q in RULES[model](history, m, parameter):
                if q > 0:
                    longer[*history, row if model in ORDERED else tuple(sorted(row))] += p * q
        found = longer
    return dict(found)
