"""A Spark on two cores, and a timer that leaves its start out."""

import os
import sys
import time
from contextlib import contextmanager

from pyspark.sql import SparkSession

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
spark = (
    SparkSession.builder.master("local[2]")
    .config("spark.driver.memory", "12g")
    .config("spark.sql.shuffle.partitions", 8)
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.ui.enabled", False)
    .config("spark.ui.showConsoleProgress", False)
    .getOrCreate()
)


def read_ratings(*paths):
    return spark.read.csv(list(paths), header=True, schema="user INT, title_id INT, rating FLOAT, time LONG")


@contextmanager
def timed():
    started = time.perf_counter()
    yield
    print(f"worked in {time.perf_counter() - started:.2f} s", file=sys.stderr)
