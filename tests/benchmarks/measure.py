"""Timing, and the rows of the table that the benchmarks print."""

import time
from dataclasses import dataclass

import mpquad as mq


def best(work, *, cold=True, seconds=1.0, most=300):
    """The least time over repeats that together take about this long, and the last result."""
    times = []
    while len(times) < most and sum(times) < seconds:
        if cold:
            mq.clear_caches()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def race(*works, rounds=12):
    """``best`` for close rivals: they take turns, so that the machine's moods touch all alike."""
    results = [[best(work, most=1) for work in works] for _ in range(rounds)]
    return [min(column, key=lambda result: result[0]) for column in zip(*results)]


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


@dataclass
class Row:
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self):
        target = self.target + {True: ": met", False: ": **missed**", None: ""}[self.met]
        return f"| {self.work} | {self.ours} | {self.peer} | {self.ratio} | {target} |"


def quicker(work, ours, peer_name, peer, least=None):
    """A row whose target is that we are at least ``least`` times quicker."""
    ratio = peer / ours
    said = f"{ratio:.3g} times quicker" if ratio >= 1 else f"{1 / ratio:.3g} times slower"
    if least is None:
        return Row(work, duration(ours), f"{peer_name}, {duration(peer)}", said)
    target = (
        f"{least:g} times quicker"
        if least > 1
        else "as quick"
        if least == 1
        else f"at most {1 / least:g} times slower"
    )
    return Row(work, duration(ours), f"{peer_name}, {duration(peer)}", said, target, ratio >= least)
