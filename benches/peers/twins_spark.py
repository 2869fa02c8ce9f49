"""The 100 closest pairs of users with Spark's MinHashLSH. Arguments: DATA SECONDS (after which it gives up)."""

import sys
import threading

from local_spark import read_ratings, spark, timed
from py4j.protocol import Py4JJavaError
from pyspark.ml.feature import CountVectorizer, MinHashLSH
from pyspark.sql import functions as F

alarm = threading.Timer(float(sys.argv[2]), spark.sparkContext.cancelAllJobs)
alarm.start()
try:
    with timed():
        sets = read_ratings(f"{sys.argv[1]}/ratings.csv").groupBy("user").agg(F.collect_set(F.col("title_id").cast("string")).alias("titles"))
        users = CountVectorizer(inputCol="titles", outputCol="set", binary=True).fit(sets).transform(sets).select("user", "set").cache()
        model = MinHashLSH(inputCol="set", outputCol="hashes", numHashTables=5, seed=0).fit(users)
        pairs = model.approxSimilarityJoin(users, users, 0.5).where("datasetA.user < datasetB.user")
        closest = pairs.orderBy("distCol").limit(100).select("datasetA.user", "datasetB.user").collect()
    print("user_a,user_b", *(f"{one},{other}" for one, other in closest), sep="\n")
except Py4JJavaError:
    if not alarm.finished.wait(1):
        raise
    print("gave up", file=sys.stderr)
alarm.cancel()
