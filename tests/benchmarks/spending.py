"""Budget spent and thresholds met, as medians of nine seeds. Prints the tables of docs/spending.md.

python -O -m tests.benchmarks.spending adult FOLDER [--plot FILE]
python -O -m tests.benchmarks.spending defaults FOLDER

FOLDER holds adult.csv, adult.toml, adult-common.csv and adult-sparse.csv.
"""

import argparse
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import median

from residual_dp.core.policy import DEFAULT_CAP, make_policy
from residual_dp.simulation import Comparison, generate, plot, read_questions
from residual_dp.simulation.allocators import allocators, as_printed, crediting
from residual_dp.simulation.comparison import optimum, score

SEEDS = range(9)
AMPLE, SCARCE = Fraction(100), Fraction(1)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def read(folder, name):
    return read_questions(folder / "adult.csv", folder / "adult.toml", folder / f"adult-{name}.csv")


def contenders(questions, total, probe):
    """Those of `compare`, and the paper's controller when it spends nothing in scarcity."""
    printed = as_printed(len(questions), total, DEFAULT_CAP, probe)
    refusing = {"paper as printed, refusing": crediting(replace(printed, scarcity="refuse"))}
    return allocators(questions, total, DEFAULT_CAP, probe) | refusing


def runs(name, questions, total, probe, seeds=SEEDS):
    return [score(contenders(questions, total, probe)[name], questions, seed) for seed in seeds]


def best_in_hindsight(name, questions, total, probes):
    """Nine runs at the probe size that meets most thresholds on seed 0, and then spends least."""
    if name in ("adaptive", "answer cache"):
        return "none", runs(name, questions, total, None)
    trials = {probe: runs(name, questions, total, Fraction(probe), [0])[0] for probe in probes}
    probe = min(trials, key=lambda probe: (-trials[probe].met, trials[probe].spent))
    return probe, runs(name, questions, total, Fraction(probe))


def adult(folder, picture):
    for workload, total, probes in (
        ("common", AMPLE, ["0.001", "0.002", "0.003", "0.005", "0.01"]),
        ("sparse", SCARCE, ["0.00002", "0.00005", "0.0001", "0.0002", "0.0005", "0.001"]),
    ):
        questions = read(folder, workload)
        best, typical = optimum(questions, total), {}
        print(
            f"\n{workload}, rho = {total}: the limit is {float(best.limit):.6g}, the optimum meets {best.met}"
        )
        header("Allocator", "Probe", "ρ spent", "÷ limit", "Met", "Least met", "Median error")
        for name in contenders(questions, total, None):
            probe, scores = best_in_hindsight(name, questions, total, probes)
            typical[name] = sorted(scores, key=lambda each: each.spent)[len(scores) // 2]
            spent, met = typical[name].spent, [each.met for each in scores]
            error = median(each.median_error for each in scores)
            ratio = float(spent / best.limit)
            row(name, probe, f"{float(spent):.3g}", f"{ratio:.2f}", median(met), min(met), f"{error:.1%}")
        if picture and workload == "common":
            del typical["paper as printed, refusing"]
            plot(Comparison(total, len(questions), typical, best), picture, "2,000 counts on the Adult table")


def defaults(folder):
    """Each cell is the share of thresholds met, then the median relative error."""
    common, sparse = read(folder, "common"), read(folder, "sparse")
    shapes = {
        "common": lambda _: common,
        "sparse": lambda _: sparse,
        "short": lambda seed: generate(seed, 50, 0.3, 30, 30_000, empty=0.1),
        "distinct": lambda seed: generate(seed, 600, 0.1, 30, 30_000),
        "repetitive": lambda seed: generate(seed, 1000, 0.9, 10, 10_000, empty=0.1),
        "empties": lambda seed: generate(seed, 1000, 0.5, 100, 100_000, empty=0.4),
    }
    settings = [("refuse", cap, "1/4") for cap in ("0.002", "0.005", "0.01", "0.02", "0.1", "1")]
    settings += [
        (rule, "0.01", kappa) for rule in ("reuse-only", "qif") for kappa in ("1/4", "1/100", "1/10000")
    ]
    header("Rule", "Cap", "κ", *shapes, "Mean met")
    for rule, cap, kappa in settings:
        cells, shares = [], []
        for build in shapes.values():
            policy = make_policy(SCARCE, cap=Fraction(cap), scarcity=rule, conservation=Fraction(kappa))
            scores = [score(crediting(policy), build(seed), seed) for seed in SEEDS]
            shares.append(median(each.met / len(each.spending) for each in scores))
            cells.append(f"{shares[-1]:.0%}, {median(each.median_error for each in scores):.1%}")
        mean = sum(shares) / len(shares)
        row(rule, f"{float(cap) * 100:g}%", "" if rule == "refuse" else kappa, *cells, f"{mean:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["adult", "defaults"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    adult(options.folder, options.plot) if options.table == "adult" else defaults(options.folder)
