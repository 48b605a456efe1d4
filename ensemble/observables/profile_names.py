"""The names of the numbers in a profile, which sums up one network for inference.

Stores keep profiles, so these names, their order and their meaning must not change.
"""

# A class holds the degrees from its own up to, and without, the next. The last has no end.
CLASSES = (0, 1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 45, 64, 128, 256)

# For each class: its share of the vertices, and their means of ln knn and of the clustering.
BY_CLASS = ("share", "log_knn", "clustering")

# These are means over all vertices. A term that a vertex does not have counts as 0.
OVERALL = (
    "ln(1+k)", "ln(1+k)^2", "1/(1+k)", "k ln(k)",
    "ln(knn)", "ln(knn)^2", "ln(knn) ln(1+k)", "ln(1+triangles)", "triangles>0",
)  # fmt: skip
WEIGHTED = ("ln(w)", "ln(w)^2", "ln(w) ln(1+k)", "ln(knn_w)")  # w is the strength over k.
DIRECTED = (
    "k_in=0", "k_in=1", "ln(1+k_in)", "ln(1+k_in)^2",
    "k_out=0", "k_out=1", "ln(1+k_out)", "ln(1+k_out)^2",
    "ln(1+k_in) ln(1+k_out)", "k_out",
)  # fmt: skip


def in_class(quantity: str, k: int) -> str:
    """The name of one of BY_CLASS in the class that begins at k."""
    return f"{quantity}[{k}]"


def profile_names(weighted: bool = False, directed: bool = False) -> tuple[str, ...]:
    """The names of a profile's numbers, in their order."""
    by_class = [in_class(quantity, k) for quantity in BY_CLASS for k in CLASSES]
    return (*by_class, *OVERALL, *(WEIGHTED if weighted else ()), *(DIRECTED if directed else ()))
