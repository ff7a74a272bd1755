"""`make accuracy`: the tables of docs/accuracy.md. Arguments are further streams, as files.

PARTS=population,distinct runs only those.
"""

import csv
import os
import statistics
import sys
from collections import Counter
from itertools import chain, islice
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table, print_targets
from streamest import theory
from streamest.sketches.bounded import Bounded
from streamest.symbols.files.inputs import Format, Inputs
from tests.support import paper, shapes, streams
from tests.support.arrays import ArrayTopic, by_crc32

RUNS = 200
RECORDS = 300_000
PARTITIONS = 1, 6, 32
SAMPLED_RUNS, SAMPLED_RECORDS = 30, 2_000_000
SPLITTER_SYMBOLS = 10**8  # for each cell; past that, block sizes are drawn directly


def measurements(n, cap, seed):
    affordable = paper.TRIALS * paper.BLOCKS * theory.mean(n) <= SPLITTER_SYMBOLS
    source = paper.through_splitter if affordable else paper.from_block_sizes
    return source(n, cap, paper.TRIALS, seed)


def paper_tables():
    errors = []

    def cell(values, n, theirs):
        ours = paper.bias_and_cv(values, n)
        sizes = paper.standard_errors(len(values))
        errors.extend(abs(a - b) / size for a, b, size in zip(ours, theirs, sizes, strict=True))
        return f"{ours[0]:+.2f} ({theirs[0]:+.2f}) / {ours[1]:.2f} ({theirs[1]:.2f})"

    rows = []
    for n, (plain, final) in paper.UNCLIPPED.items():
        found = measurements(n, n + 1, seed=n)
        n_hats = [each.n_hat for each in found]
        rows.append(
            [f"{n:,}", cell(list(map(paper.plain, found)), n, plain), cell(n_hats, n, final)]
        )
    print_table(["N", "`n_hat_plain`", "`n_hat`"], rows)

    rows = []
    for column in range(5):
        n = 100 * 10**column
        rows.append([f"{n:,}"])
        for factor, cells in paper.CLIPPED.items():
            found = measurements(n, theory.cap_for_n(n, factor), seed=n + round(10 * factor))
            rows[-1].append(cell([each.n_hat for each in found], n, cells[column]))
    print_table(["N", *(f"K = {factor}" for factor in paper.CLIPPED)], rows)
    print(f"The largest of {len(errors)} differences is {max(errors):.1f} standard errors.")


def corrected():
    factors, rows = (0.5, 1, 2, 2.9), []
    for n in 100, 10**3, 10**4, 10**5, 10**6:
        rows.append([f"{n:,}"])
        for factor in factors:
            found = paper.from_block_sizes(n, theory.cap_for_n(n, factor), 50_000, seed=n)
            bias = statistics.fmean(e.n_corrected for e in found if e.n_corrected) / n - 1
            covered = statistics.fmean(e.n_low <= n <= (e.n_high or n) for e in found)
            rows[-1].append(f"{bias:+.2%} / {covered:.1%}")
    print_table(["N", *(f"cap {factor}√N" for factor in factors)], rows)


def population():
    rows, biases, coverages = [], [], []
    for n in 10**2, 10**3, 3 * 10**3, 10**4, 3 * 10**4, 10**5, 10**6, 10**7:
        rows.append([f"{n:,}"])
        for retries in 0, 0.05:
            windows = (uniform_window(n, retries, seed) for seed in range(2 * RUNS))
            found = [Bounded(w.population, w.population_low, w.population_high) for w in windows]
            biases.append(statistics.fmean((each.value or each.low) / n - 1 for each in found))
            coverages.append(statistics.fmean(shapes.covers(each, n) for each in found))
            error = statistics.median(abs((each.value or each.low) / n - 1) for each in found)
            rows[-1].append(f"{biases[-1]:+.1%} / {error:.1%} / {coverages[-1]:.1%}")
    print_table(["N", "no retries", "5% sent twice"], rows)
    print_targets(
        ("largest bias, %", 100 * max(map(abs, biases)), "≤", 5),
        ("lowest coverage, %", 100 * min(coverages), "≥", 90),
    )


def uniform_window(n, retries, seed):
    draw = np.random.default_rng([seed, n])
    symbols = np.repeat(draw.integers(n, size=100_000), 1 + (draw.random(100_000) < retries))
    return shapes.window(np.unique(symbols[:100_000], return_inverse=True)[1], seed)


def streams_in(file):
    """Pairs of a name and keys. A CSV file has a stream in each column but the first."""
    name, lines = (
        Path(file).name.partition(".")[0],
        list(chain.from_iterable(Inputs([file], Format()).batches())),
    )
    if ".csv" not in Path(file).suffixes:
        return [(name, lines)]
    _, *columns = zip(*csv.reader(line.decode() for line in lines), strict=True)
    return [(f"{name}, {title}", filter(None, keys)) for title, *keys in columns]


def sampled_streams(files, most):
    """Pairs of a name and up to `most` keys, one pair at a time because they are large."""
    yield "flights", shapes.numbered(streams.flights()[:most])
    for file in files:
        for name, keys in streams_in(file):
            yield name, shapes.numbered(islice(keys, most))
    made_up = {
        "uniform, 10³": lambda draw, count: draw.integers(1000, size=count),
        **{name: make for name, (make, _) in shapes.SHAPES.items()},
        # As with orders: a key has about ten records, spread over the next 50,000.
        "drifting": lambda draw, n: (np.arange(n) + draw.integers(50_000, size=n)) // 10,
        "all unique": lambda _, count: np.arange(count),
    }
    for name, make in made_up.items():
        yield name, make(np.random.default_rng(0), most)


def distinct(*files):
    """The count of a probe, beside that of its first sample, which takes no account of a hash."""
    rows, errors, held, costs = [], [], [], []
    widths = {count: [] for count in PARTITIONS}
    for name, stream in sampled_streams(files, SAMPLED_RECORDS):
        true = len(np.unique(stream))
        topics = [ArrayTopic(by_crc32(stream, count)) for count in PARTITIONS]
        runs = [topics[seed % 3].counts(seed) for seed in range(SAMPLED_RUNS)]
        for seed, ((first, spent), (last, in_all)) in enumerate(runs):
            widths[PARTITIONS[seed % 3]].append([each.high / each.low for each in (first, last)])
            costs.append(in_all / spent)
        before, found = ([run[at][0] for run in runs] for at in (0, 1))
        value, low, high = np.median(found, axis=0) / true
        values = [each.value / true for each in found]
        typical = [
            statistics.median(abs(e.value / true - 1) for e in its) for its in (before, found)
        ]
        errors.append((max(value, 1 / value), typical[1] - typical[0]))
        held.append(statistics.fmean(shapes.covers(each, true) for each in found))
        rows.append([name, f"{len(stream):,}", f"{true:,}", f"{value:.2f}"])
        rows[-1] += [f"{min(values):.2f} to {max(values):.2f}", f"{low:.2f} to {high:.2f}"]
        rows[-1] += [f"{held[-1]:.0%}", "{:.2f}, {:.2f}".format(*typical)]
    columns = ["median estimate", "all estimates", "median bounds", "bounds hold"]
    print_table(["stream", "records", "keys", *columns, "median error: first, last"], rows)
    medians = {count: np.median(its, axis=0) for count, its in widths.items()}
    rows = [[str(count), *(f"{each:.2f}" for each in its)] for count, its in medians.items()]
    print_table(["partitions", "median high ÷ low of the first sample", "of the last count"], rows)
    factors, growths = zip(*errors, strict=True)
    print_targets(
        ("geometric mean of the medians' errors", statistics.geometric_mean(factors), "≤", 1.25),
        ("the worst of them", max(factors), "≤", 3),
        ("bounds hold on the worst stream, %", 100 * min(held), "≥", 90),
        ("bounds hold in all, %", 100 * statistics.fmean(held), "≥", 94),
        *(
            (f"high ÷ low, last / first, on {count}", its[1] / its[0], "≤", 0.5)
            for count, its in medians.items()
            if count > 1
        ),
        ("most growth of a stream's median error", max(growths), "≤", 0.05),
        ("most bytes / those of the first sample", max(costs), "≤", 1.5),
    )


def profiles(*files):
    real = {"flights, aircraft": shapes.numbered(streams.flights())}
    for file in files:
        real |= {name: shapes.numbered(keys) for name, keys in streams_in(file)}
    windows, probes = [], []
    for name in *shapes.SHAPES, *real:
        made = (real[name] if name in real else shapes.make(name, RECORDS, s) for s in range(RUNS))
        runs = [
            (shapes.truth(stream), shapes.window(stream, seed), probe(stream, seed))
            for seed, stream in enumerate(made)
        ]
        flags, count = Counter(window.flags for _, window, _ in runs).most_common(1)[0]
        windows.append(
            [
                name,
                f"{max(abs(window.distinct / true.distinct - 1) for true, window, _ in runs):.1%}",
                *effective_cells([(true, window.effective_size) for true, window, _ in runs]),
                f"{100 * max(abs(w.top_share - true.top_share) for true, w, _ in runs):.1f}",
                f"{', '.join(flags) or 'none'} ({count / RUNS:.0%})",
            ]
        )
        tops = [abs(p.figures.top_share - true.top_share) for true, _, p in runs]
        probes.append(
            [
                name,
                f"{statistics.median(found.counts.records for *_, found in runs):,.0f}",
                *effective_cells([(true, found.figures.effective_size) for true, _, found in runs]),
                f"{100 * max(tops):.1f}",
            ]
        )
    columns = ["`effective`: median, worst", "within 25%", "covered", "top share: worst"]
    print_table(["window", "`distinct`: worst", *columns, "flags"], windows)
    print_table(["probe", "records read", *columns], probes)

    flagged = [
        bool(shapes.window(np.random.default_rng(seed).integers(n, size=count), seed).flags)
        for n in (1, 2, 10, 100, 10**3, 10**4, 10**5, 10**6)
        for count in (10, 100, 1000, 10_000, 100_000)
        for seed in range(50)
    ]
    print(f"{sum(flagged)} of {len(flagged):,} uniform windows have a flag.")


def probe(stream, seed):
    """In turns: all in one partition, and spread by key over 6 or 32."""
    return shapes.probe(shapes.by_key(stream, PARTITIONS[seed % 3]), seed)


def effective_cells(runs):
    errors = [abs((found.value or np.inf) / true.effective - 1) for true, found in runs]
    return [
        f"{statistics.median(errors):.1%}, {max(errors):.0%}",
        f"{statistics.fmean(error <= 0.25 for error in errors):.1%}",
        f"{statistics.fmean(shapes.covers(found, true.effective) for true, found in runs):.1%}",
    ]


if __name__ == "__main__":
    files = sys.argv[1:]
    parts = {
        "distinct": lambda: distinct(*files),
        "population": population,
        "profiles": lambda: profiles(*files),
        "paper": paper_tables,
        "corrected": corrected,
    }
    chosen = os.environ.get("PARTS", ",".join(parts)).split(",")
    if unknown := set(chosen) - parts.keys():
        sys.exit(f"there is no part {min(unknown)!r}; there are {', '.join(parts)}")
    if missing := [file for file in files if not Path(file).exists()]:
        sys.exit(f"there is no file {missing[0]!r}\n\n{__doc__}")
    for name in chosen:
        parts[name]()
