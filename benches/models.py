"""Training speed, the quality of the models, and the error of private averages."""

import csv
import os
import re
import statistics
import sys
from pathlib import Path

from harness import MILLION, WORK, generated, medians, peer, reelflow, show


def trained(model, *flags):
    return reelflow("recommend", generated(25 * MILLION), "--user", 1, "--model", model, *flags)


def als():
    ours, theirs = trained("als"), peer("als_spark", generated(25 * MILLION) / "ratings.csv")
    ours.seconds, theirs.seconds = ours.noted("trained"), theirs.noted("worked")
    show("reelflow, training alone", ours)
    show("spark, training alone", theirs, ours)


def loss(run):
    return float(re.search(r"loss ([\d.]+)", run.err)[1])


def ials():
    iterations, alpha, reg = 10, 1, 25
    ours = trained("ials", "--iterations", iterations, "--alpha", alpha, "--reg", reg)
    theirs = peer("ials_implicit", generated(25 * MILLION) / "ratings.csv", iterations, alpha, reg)
    ours.seconds, theirs.seconds = ours.noted("trained") / iterations, theirs.noted("worked") / iterations
    show("reelflow, an iteration", ours)
    show("implicit, an iteration", theirs, ours)
    print(f"loss after {iterations} iterations: reelflow {loss(ours):,.0f}, implicit {loss(theirs):,.0f}")


def sequence():
    plain, ours = medians(lambda: reelflow("run", generated(25 * MILLION)), lambda: trained("sequence"), repeats=3)
    seconds, loading = ours.noted("trained"), plain.noted("loaded")
    print(f"{seconds:.2f} s, {seconds / loading:.2f} times the load; {(ours.peak_bytes - plain.peak_bytes) / 1e6:.0f} MB more at peak")


def table(run):
    return list(csv.DictReader(run.out.splitlines()))


def quality():
    real = Path(os.environ.get("REELFLOW_TEST_DATA") or sys.exit("set REELFLOW_TEST_DATA; see docs/development.md"))
    for name, relevant in [("ml-latest-small", 3), ("movietweetings-100k", 6)]:
        print(name)
        for row in table(reelflow("evaluate", real / name, "--format", "csv")):
            if (row["metric"], row["k"]) in [("rmse", ""), ("ndcg", "10")]:
                print(f"  {row['model']:<12}{row['metric']} {float(row['value']):.4f}")
        parts = WORK / f"split-{name}"
        reelflow("split", real / name, "--out", parts)
        print(peer("quality", parts, relevant).out, end="")
        print(peer("als_spark", parts / "train.csv", parts / "validation.csv", parts / "test.csv").out, end="")
        warm = table(reelflow("evaluate", real / name, "--models", "als", "--cold", "drop", "--format", "csv"))[0]
        print(f"  als, known users and titles only: rmse {float(warm['value']):.4f}", flush=True)


def sparse():
    data = Path(os.environ.get("REELFLOW_TEST_DATA") or sys.exit("set REELFLOW_TEST_DATA; see docs/development.md")) / "amazon-sports"
    for row in table(reelflow("evaluate", data, "--leave-last-out", "--models", "ials", "--format", "csv")):
        if row["metric"] in ["ndcg", "coverage"] and row["k"] == "10":
            print(f"  ials: {row['metric']} {float(row['value']):.4f}")
    print(peer("sparse_implicit", data / "events.csv.gz").out, end="")


def privacy():
    data, edges = generated(25 * MILLION), [10, 100, 1000, 10_000, 10**9]
    exact = table(reelflow("averages", data, "--format", "csv"))
    print("median absolute error, for titles with at least", *edges[:-1], "ratings")
    for epsilon in [0.1, 1, 5]:
        noisy = table(reelflow("private-averages", data, "--scale", "0.5..5", "--epsilon", epsilon, "--format", "csv"))
        errors = [(int(true["ratings"]), abs(float(true["average"]) - float(shown["average"]))) for true, shown in zip(exact, noisy)]
        bands = [[error for count, error in errors if low <= count < high] for low, high in zip(edges, edges[1:])]
        print(f"epsilon {epsilon:<4}", *(f"{statistics.median(band):.3f}" for band in bands))
