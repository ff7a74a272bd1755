import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.drill.report import print_report
from tests.support.drill import producers, streams
from tests.support.drill.cases import drill
from tests.support.drill.daemons import DAEMONS


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.drill")
    parser.add_argument("files", nargs="*", metavar="FILE", help="real streams of numbered keys")
    parser.add_argument(
        "--spelt", nargs="+", default=[], metavar="CSV", help="real days with their own spelling"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of the names of the streams to run")
    parser.add_argument("--kinds", nargs="+", choices=streams.KINDS, default=streams.KINDS)
    arguments = parser.parse_args()
    files = [(file, False) for file in arguments.files] + [(f, True) for f in arguments.spelt]
    if missing := [file for file, _ in files if not Path(file).is_file()]:
        parser.error(f"there is no file {missing[0]!r}")

    sources = [
        source
        for source in _sources(files, arguments.seed)
        if arguments.only in (stream := _stream(*source)).name and stream.kind in arguments.kinds
    ]
    if not sources:
        parser.error(f"no stream of those kinds has {arguments.only!r} in its name")
    jobs = [(source, daemon, arguments.seed) for source in sources for daemon in DAEMONS]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_drill, *zip(*jobs, strict=True)))
    sys.exit(not print_report(outcomes))


def _sources(files, seed):
    """Another process cannot be sent a stream, so each is a function and its arguments."""
    for make, arguments in *((streams.from_file, file) for file in files), (streams.flights, ()):
        yield from ((_one_of, at, make, *arguments) for at in range(len(make(*arguments))))
    yield from ((streams.made_up_ids, name, seed) for name in streams.IDS)
    for peak in streams.PEAKS[::-1]:
        yield from ((streams.made_up, pattern, peak, seed) for pattern in streams.PATTERNS)
    yield from ((producers.shaped, name, False, seed) for name in producers.SHAPES)
    yield from ((producers.shaped, name, True, seed) for name in producers.WITH_TWO_PRODUCERS)


def _one_of(index, make, *arguments):
    return make(*arguments)[index]


def _stream(make, *arguments):
    return make(*arguments)


def _drill(source, daemon, seed):
    stream = _stream(*source)
    print(f"{daemon}: {stream.name} …", file=sys.stderr)
    return drill(stream, daemon, seed)


if __name__ == "__main__":
    main()
