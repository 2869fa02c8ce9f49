"""The main job: loading, epochs, shapes of input, workers and processes."""

import csv
import math
import socket
import statistics
import sys

from harness import MILLION, REELFLOW, WORK, first_updates, generated, medians, peer, prepared, reelflow, show, together

RATINGS = 25 * MILLION
OUT = WORK / "out"


def run(data, *flags, workers=2):
    return reelflow("run", data, "--out", OUT / "reelflow", *flags, workers=workers)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.reader(file))[1:]


def check_equal(name):
    def same(ours, theirs):
        return ours == theirs or math.isclose(float(ours), float(theirs), rel_tol=1e-9)

    for view in ["averages", "users", "years", "genres", "popular"]:
        for ours, theirs in zip(rows(OUT / f"reelflow/{view}.csv"), rows(OUT / f"{name}/{view}.csv"), strict=True):
            assert all(same(*cells) for cells in zip(ours, theirs, strict=True)), (name, view, ours, theirs)


def load():
    data = generated(RATINGS)
    peers = ["duckdb", "polars"]
    jobs = [lambda name=name: peer(f"views_{name}", data, OUT / name) for name in peers]
    ours, *theirs = medians(lambda: run(data), *jobs, repeats=3)
    show("reelflow", ours)
    for name, measured in zip(peers, theirs):
        check_equal(name)
        show(name, measured, ours)
    print(f"{ours.peak_bytes / RATINGS:.1f} bytes a rating at peak; the results are equal")


def spark():
    data = generated(RATINGS)
    (ours,), theirs = medians(lambda: run(data)), peer("views_spark", data, OUT / "spark")
    check_equal("spark")
    theirs.seconds = theirs.noted("worked")
    show("reelflow", ours)
    show("spark, without its start", theirs, ours)


def epoch_times(data, updates, size):
    """The whole run, and the milliseconds of the load and of each later epoch."""
    measured = run(data, "--updates", updates, "--batch-size", size)
    times = [float(row[4]) for row in rows(OUT / "reelflow/epochs.csv")]
    return measured, times[0], times[1:]


def percentile(times, percent):
    return sorted(times)[len(times) * percent // 100]


def epochs():
    data, tenth = generated(RATINGS), generated(RATINGS // 10)
    _, loading, times = epoch_times(data, first_updates(data, 100_000), 1)
    small = statistics.median(epoch_times(tenth, first_updates(tenth, 100_000), 1)[2])
    median, first, last = map(statistics.median, [times, times[:10_000], times[-10_000:]])
    print(f"one rating: median {median:.3f} ms, p99 {percentile(times, 99):.3f} ms, worst {max(times):.1f} ms")
    print(f"  1/{loading / median:.0f} of the load of {loading:.0f} ms; {median / small:.2f} times its cost on a tenth of the data")
    print(f"  first 10,000 epochs {first:.3f} ms, last 10,000 {last:.3f} ms")
    for size in [1000, 100_000]:
        whole, loading, times = epoch_times(data, data / "updates", size)
        rate = 2 * MILLION / (whole.seconds - loading / 1000)
        print(f"batches of {size}: median {statistics.median(times):.1f} ms; {rate:,.0f} ratings a second, reading and output included")


def rewritten(name, ratings, titles="FROM movies"):
    """The generated data through two SQL queries. DuckDB runs apart, so that its memory is not counted later."""
    source = generated(RATINGS)

    def make(folder):
        script = f"""CREATE VIEW ratings AS FROM '{source}/ratings.csv'; CREATE VIEW movies AS FROM '{source}/movies.csv';
                     COPY ({ratings}) TO '{folder}/ratings.csv'; COPY ({titles}) TO '{folder}/movies.csv'"""
        together([sys.executable, "-c", "import duckdb, sys; duckdb.sql(sys.argv[1])", script])

    return prepared(name, make)


def compare(cases, repeats=3):
    first, *others = medians(*[lambda data=data: run(data) for data in cases.values()], repeats=repeats)
    for name, measured in zip(cases, [first, *others]):
        show(f"{name} ({measured.seconds / first.seconds:.2f}x)", measured)


def inputs():
    text = "SELECT * REPLACE ('u' || userId AS userId, 'tt' || movieId AS movieId) FROM ratings"
    uuids = "SELECT * REPLACE (md5('u' || userId)::UUID AS userId, md5('t' || movieId)::UUID AS movieId) FROM ratings"
    compare({
        "clean": generated(RATINGS),
        "shuffled": rewritten("shuffled", "FROM ratings ORDER BY hash(userId, movieId, timestamp)"),
        "text ids": rewritten("text", text, "SELECT * REPLACE ('tt' || title_id AS title_id) FROM movies"),
        "uuids": rewritten("uuids", uuids, "SELECT * REPLACE (md5('t' || title_id)::UUID AS title_id) FROM movies"),
        "netflix folder": generated(RATINGS, "--layout", "netflix", "--title-count", 17_770),
    })


def skew():
    number = "(SELECT *, row_number() OVER () AS n FROM ratings)"
    one_user = "SELECT if(n % 25 = 0, 1, userId) AS userId, movieId, rating, timestamp FROM " + number
    top = "(SELECT min(title_id) FROM movies)"
    one_title = f"SELECT userId, if(n % 3 = 0, {top}, movieId) AS movieId, rating, timestamp FROM " + number
    many_raters = f"SELECT if(n % 3 = 0, n, userId) AS userId, if(n % 3 = 0, {top}, movieId) AS movieId, rating, timestamp FROM " + number
    cases = {
        "clean": generated(RATINGS),
        "one user, 1M": rewritten("one-user", one_user),
        "one title, a third": rewritten("one-title", one_title),
        "the same, 8M raters": rewritten("many-raters", many_raters),
    }
    compare(cases)
    title = rows(generated(RATINGS) / "movies.csv")[0][0]
    updates = WORK / "one-pair.csv"
    updates.write_text("".join(f"1,{title},{1 + n % 5},{1_000_000_000 + n * 7919 % 20_000}\n" for n in range(20_000)))
    for name, data in cases.items():
        print(f"{name}: re-rating that user's title takes {statistics.median(epoch_times(data, updates, 1)[2]):.3f} ms")


def two_processes(data):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        (WORK / "hosts").write_text("".join(f"127.0.0.1:{end.getsockname()[1]}\n" for end in (one, other)))
    command = [REELFLOW, "run", data, "--out", OUT / "reelflow", "-w", 1, "-n", 2, "-h", WORK / "hosts", "-p"]
    return max(together(command + [0], command + [1]), key=lambda process: process.peak_bytes)


def loopback_bytes():
    with open("/proc/net/dev") as devices:
        return next(int(line.split()[1]) for line in devices if line.split()[0] == "lo:")


def workers():
    data = generated(RATINGS)
    one, two, apart = medians(lambda: run(data, workers=1), lambda: run(data), lambda: two_processes(data))
    for name, measured in [("one worker", one), ("two workers", two), ("the larger of two processes", apart)]:
        show(name, measured)
    print(f"two workers are {one.seconds / two.seconds:.2f} times as fast as one")
    print(f"two processes: {apart.seconds / two.seconds:.2f} of the time, {apart.peak_bytes / two.peak_bytes:.2f} of the memory each")
    before = loopback_bytes()
    two_processes(data)
    print(f"{(loopback_bytes() - before) / RATINGS:.1f} bytes a rating on the wire")


def scale():
    shape = ["--layout", "netflix", "--title-count", 17_770]
    sizes = generated(RATINGS, *shape, "--users", 120_000), generated(4 * RATINGS, *shape, "--users", 480_000)
    for command in ["run", "contrarians"]:
        small, large = medians(*[lambda data=data: reelflow(command, data) for data in sizes], repeats=3)
        show(f"{command}, 25M", small)
        show(f"{command}, 100M", large)
        print(f"  {large.seconds / small.seconds:.2f} times the time, {large.peak_bytes / small.peak_bytes:.2f} times the memory")
