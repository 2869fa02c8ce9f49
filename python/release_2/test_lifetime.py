"""Stores, threads, signals, exit and fork."""

import json
import signal
import subprocess
import sys
import textwrap
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest

import reelflow

# Only so that a hang fails.
TIMEOUT = 60


def python(source, *arguments):
    words = [sys.executable, "-c", "import os, sys, reelflow\n" + textwrap.dedent(source), *map(str, arguments)]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def ended(process):
    try:
        return (*process.communicate(timeout=TIMEOUT), process.returncode)
    finally:
        process.kill()


def test_python_and_the_service_share_a_store(ratings, tmp_path):
    store = tmp_path / "store"
    with reelflow.Engine(ratings=ratings, store=store) as engine:
        engine.apply([{"op": "rate", "user": 9001, "title": 1, "rating": 5}])

    words = [sys.executable, "-m", "reelflow", "serve", "--store", store, "--listen", "127.0.0.1:0"]
    server = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
    try:
        address = "http://" + next(line for line in server.stderr if "listening" in line).split("//")[1].strip()
        client = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert len(json.load(client.open(f"{address}/v1/users/9001/ratings"))["rows"]) == 1
        client.open(f"{address}/v1/updates", json.dumps([{"op": "rate", "user": 9001, "title": 2, "rating": 3}]).encode())

        with pytest.raises(reelflow.StoreError):
            reelflow.Engine(store=store)
    finally:
        server.terminate()
        ended(server)

    with reelflow.Engine(store=store) as engine:
        assert sorted(engine.ratings(9001)["rating"]) == [3, 5]


def test_threads_share_engines(sample):
    def rate(user):
        ours = engines[user % 2]
        ours.apply([{"op": "rate", "user": user, "title": 1, "rating": 5}])
        return ours.ratings(user)["title_id"], 1 in ours.recommend(user, model="sequence")["title_id"]

    with reelflow.Engine(sample) as first, reelflow.Engine(sample) as second, ThreadPoolExecutor(8) as pool:
        engines = [first, second]
        assert list(pool.map(rate, range(9000, 9100))) == [([1], False)] * 100
        assert first.epoch == second.epoch == 50

    with pytest.raises(reelflow.EngineError, match="closed"):
        first.averages()


@pytest.mark.parametrize("call", ["train('als', rank=64, iterations=10_000)", "evaluate('bayes', iterations=10_000)"])
def test_ctrl_c_ends_a_long_call_and_leaves_the_engine(sample, call):
    source = f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        engine = reelflow.Engine(sys.argv[1])
        threading.Timer(0.5, os.kill, [os.getpid(), {signal.SIGINT:d}]).start()
        try:
            engine.{call}
        except KeyboardInterrupt:
            print(len(engine.recommend(1, model="sequence")))
    """
    assert ended(python(source, sample)) == ("10\n", "", 0)


def test_the_interpreter_exits_with_an_engine_open(sample, tmp_path):
    source = """
        engine = reelflow.Engine(sys.argv[1], store=sys.argv[2])
        engine.apply([{"op": "rate", "user": 9001, "title": 1, "rating": 5}])
    """
    assert ended(python(source, sample, tmp_path / "store")) == ("", "", 0)
    assert not (tmp_path / "store/reelflow.db-wal").exists()
    with reelflow.Engine(store=tmp_path / "store", read_only=True) as engine:
        assert len(engine.ratings(9001)) == 1


def test_use_after_fork_is_refused(sample):
    source = """
        engine = reelflow.Engine(sys.argv[1])
        if os.fork() == 0:
            try:
                engine.averages()
            except reelflow.EngineError as error:
                print("fork" in str(error))
            sys.exit()
        print(os.wait()[1], len(engine.popular(3)))
    """
    out, _, status = ended(python(source, sample))
    assert (out, status) == ("True\n0 3\n", 0)


def test_no_frame_library_is_needed(sample):
    source = """
        sys.modules.update(dict.fromkeys(["pandas", "polars", "pyarrow", "numpy"]))
        print(len(reelflow.Engine(sys.argv[1]).recommend(1, model="sequence").to_pylist()))
    """
    assert ended(python(source, sample)) == ("10\n", "", 0)
