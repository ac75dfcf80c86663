"""Starting a fresh interpreter."""

import subprocess
import sys

from measure import Row, best, duration


def startup():
    def timed(*arguments):
        return best(
            lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), most=5
        )[0]

    bare = f"Python alone, {duration(timed('-c', 'pass'))}"
    yield Row("`import mpquad`", duration(timed("-c", "import mpquad")), bare)
    yield Row("`mpquad --help`", duration(timed("-m", "mpquad", "--help")), bare)
    yield Row("`mpquad rule gauss 5`", duration(timed("-m", "mpquad", "rule", "gauss", "5")), bare)


BENCHMARKS = (startup,)
