"""Spark's ALS at rank 10, reg 0.1 and 20 iterations. Arguments: RATINGS, or TRAIN VALIDATION TEST to score it."""

import sys
import tempfile

from local_spark import read_ratings, spark, timed
from pyspark.ml.recommendation import ALS
from pyspark.sql import functions as F

paths = sys.argv[1:]
training = read_ratings(*paths[:2]).cache()
low, high = training.agg(F.min("rating"), F.max("rating")).first()
with tempfile.TemporaryDirectory() as checkpoints, timed():
    spark.sparkContext.setCheckpointDir(checkpoints)
    als = ALS(rank=10, regParam=0.1, maxIter=20, userCol="user", itemCol="title_id", coldStartStrategy="drop", seed=0)
    model = als.fit(training)
    if paths[2:]:
        error = F.greatest(F.lit(low), F.least(F.lit(high), "prediction")) - F.col("rating")
        rmse = model.transform(read_ratings(paths[2])).agg(F.sqrt(F.avg(error * error))).first()[0]
        print(f"  spark als, known users and titles only: rmse {rmse:.4f}")
