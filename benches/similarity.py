"""Contrarians and twins."""

import csv
import statistics

from harness import MILLION, first_updates, generated, medians, peer, reelflow, show


def table(run):
    return list(csv.reader(run.out.splitlines()))[1:]


def contrarians():
    data = generated(25 * MILLION)
    # With the default of 50 raters, nobody in the synthetic data has rated all five titles.
    flags = ["--top-titles", 3, "--min-raters", 10_000, "--users", 25]
    command = ["contrarians", data, *flags, "--format", "csv"]
    ours, theirs = medians(lambda: reelflow(*command), lambda: peer("contrarians_duckdb", data, *flags[1::2]), repeats=3)
    assert table(ours) == table(theirs) and len(table(ours)) == 25
    show("reelflow", ours)
    show("duckdb", theirs, ours)
    updates = 50_000
    costs = []
    for _ in range(3):
        live = reelflow(*command, "--updates", first_updates(data, updates), "--batch-size", 1)
        costs.append((live.seconds - live.noted("loaded")) / updates * 1000)
    print(f"{statistics.median(costs):.3f} ms an update, averaged over {updates:,} one-rating epochs; the results are equal")


def twins():
    data = generated(2_500_000)
    command = ["twins", data, "--format", "csv"]
    ours, exact = medians(lambda: reelflow(*command), lambda: reelflow(*command, "--method", "exact"), repeats=3)
    truth = {tuple(row[:2]) for row in table(exact)}

    def recall(run):
        return len(truth & {tuple(row[:2]) for row in table(run)})

    show(f"reelflow, recall {recall(ours)}/100", ours)
    show("reelflow --method exact", exact)
    sketched = peer("twins_datasketch", data)
    show(f"datasketch, recall {recall(sketched)}/100", sketched, ours)
    spark = peer("twins_spark", data, limit := 10 * sketched.seconds + 60)
    if "gave up" in spark.err:
        print(f"spark had not finished after {limit:.0f} s")
    else:
        spark.seconds = spark.noted("worked")
        show(f"spark, recall {recall(spark)}/100", spark, ours)
    for method in ["minhash", "exact"]:
        show(f"25M, {method}", reelflow("twins", generated(25 * MILLION), "--method", method))
