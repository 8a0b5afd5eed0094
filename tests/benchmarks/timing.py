"""Timing and reporting for the benchmarks."""

import time


def timed(function, repeats=3):
    """The least CPU time of several calls, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def paired(ours, peer, repeats=5):
    """`timed` for two functions in turn, so that a slow spell of the machine hits both."""
    rounds = [(timed(ours, 2), timed(peer, 1)) for _ in range(repeats)]
    return (min(side, key=lambda run: run[0]) for side in zip(*rounds, strict=True))


def target(name, met, figures):
    """Print one line, and return the name in a list if the target is missed."""
    print(f"  {'ok    ' if met else 'MISSED'} {name}: {figures}", flush=True)
    return [] if met else [name]


def ratio(name, ours, peer, at_least):
    """Report two times, in seconds, whose ratio has a target."""
    figures = f"{peer / ours:,.0f} times ({ours * 1e3:.3g} ms against {peer * 1e3:.4g} ms)"
    return target(name, peer / ours >= at_least, f"{figures}; target {at_least}")
