"""The speed targets, each as a ratio within this run, on one core. It takes under four minutes."""

from functools import partial

import waiting
from rules import BLOCKS, own_ba
from speed import in_turns
from timing import heading, igraph_seconds, is_quick, ms, one_core, row

import ensemble

Block = dict[str, object]
LPA: Block = {"model": "lpa", "m": 4, "a": 0}


def report(case: str, times: str, value: float, target: float, is_least: bool = False) -> None:
    is_met = value >= target if is_least else value <= target
    bound = f"at {'least' if is_least else 'most'} {target:g}"
    row(case, times, f"{value:.3g}", bound, "met" if is_met else "missed")


def times_igraph(name: str, block: Block, N: int, seconds: float, target: float) -> None:
    ours, theirs = in_turns(block, N, partial(igraph_seconds, N, block["m"]), seconds)
    case = f"{name}, m = {block['m']}, N = {N:,}: times igraph"
    report(case, f"{ms(ours)}; {ms(theirs)}", theirs / ours, target, is_least=True)


def per_edge(name: str, N: int, seconds: float, target: float) -> None:
    block = {"model": name, **BLOCKS[name]}
    ours, theirs = in_turns(block, N, partial(igraph_seconds, N, 4), seconds)
    ours /= len(ensemble.grow(name, N=N, seed=1, **BLOCKS[name]).edges)
    theirs /= 4 * N - 10
    case = f"`{name}`, N = {N:,}: time per edge over igraph's for BA"
    report(case, f"{1e9 * ours:.0f} ns; {1e9 * theirs:.0f} ns", ours / theirs, target)


def over(case: str, times: tuple[float, float], target: float) -> None:
    report(case, f"{times[0]:.1f} s; {times[1]:.1f} s", times[0] / times[1], target)


def main() -> None:
    quick = is_quick(__doc__)
    shrink, seconds = (1000, 0.0) if quick else (1, 3.0)
    heading("Case", "its time; the other's", "ratio", "target", "")
    for N, m, target in [(10**3, 4, 40), (10**4, 4, 60), (10**5, 4, 65), (10**5, 32, 25)]:
        times_igraph("`lpa`", LPA | {"m": m}, max(N // shrink, 50), seconds, target)
    large = 10**6 // shrink
    for name, target in [("aging", 0.35), ("deletion", 0.75), ("local_events", 0.5)]:
        per_edge(name, large, seconds, target)
    times_igraph("A user's BA of the graph kind", {"model": own_ba, "m": 4}, large, seconds, 14)
    with one_core():
        count = 3 if quick else 1000
        over(f"{count:,} small points over the same work in one", waiting.many_points(count), 2)
        if not quick:
            over("The quickstart's first run over its second", waiting.first_run(), 2.5)
            first, everything = waiting.first_figure()
            case = "`ensemble plot` of 20 points: seconds to the first figure"
            report(case, f"{everything:.1f} s for all", first, 3)


if __name__ == "__main__":
    main()
