"""Spread one large export over Spark: a task for each shard, then one DataFrame.

    spark-submit examples/spark_export.py URL swaps.graphql OUT --block 1000 --shards 8

Every executor needs `subgrounds` on its PATH, GRAPH_API_KEY if the URL needs a key,
and OUT on a file system that all of them share.
"""

import argparse
import subprocess
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Export:
    """One query at one block, split into `shards` ranges of ids."""

    url: str
    query: bytes
    block: str
    shards: int
    folder: Path

    def run_shard(self, number: int) -> str:
        """Write one shard. A retry is safe, because the file appears only when it is complete."""
        path = str(self.folder / f"shard-{number}-of-{self.shards}.parquet")
        command = ["subgrounds", "query", self.url, "--all", "--block", self.block]
        command += ["--shard", f"{number}/{self.shards}", "--output", path]
        # `check=True` would put the URL, and any key in it, into Spark's logs.
        done = subprocess.run(command, input=self.query, capture_output=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"shard {number}: {done.stderr.decode()}")
        return path


def main() -> None:
    """Export the shards, and read them back."""
    parser = argparse.ArgumentParser(description="Export a subgraph query with Spark.")
    parser.add_argument("url", help="the subgraph's URL or id")
    parser.add_argument("query", type=Path, help="a query that makes one table")
    parser.add_argument("folder", type=Path, help="where the Parquet files go")
    parser.add_argument("--block", required=True, help="the block of every shard")
    parser.add_argument("--shards", type=int, default=8)
    given = parser.parse_args()
    if given.shards < 1:
        parser.error("--shards must be at least 1")

    folder = given.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    query = given.query.read_bytes()
    export = Export(given.url, query, given.block, given.shards, folder)

    spark = SparkSession.builder.appName("subgrounds-export").getOrCreate()
    numbers = spark.sparkContext.parallelize(range(1, export.shards + 1), export.shards)
    paths = numbers.map(export.run_shard).collect()
    frame = spark.read.parquet(*(f"file://{path}" for path in paths))
    frame.printSchema()
    print(f"{frame.count()} rows in {export.shards} shards")
    spark.stop()


if __name__ == "__main__":
    main()
