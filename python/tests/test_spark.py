"""The data source on a cluster of two executor processes."""

import os
import re
import subprocess
import sysconfig
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import TaskContext
from pyspark.errors import PySparkException
from support import AWKWARD, keys

import vlcc
from vlcc.spark import VlccDataSource

PRICING_SUMMARY = """
    select l_returnflag, l_linestatus, sum(l_quantity), sum(l_extendedprice * (1 - l_discount)),
           avg(l_tax), max(l_comment), count(*)
    from {lineitem} where l_shipdate <= date '1998-09-02' group by all order by 1, 2"""


def save(frame, path, mode="append", format="vlcc", **options):
    frame.write.format(format).mode(mode).options(**options).save(str(path))


def load(spark, path, **options):
    return spark.read.format("vlcc").options(**options).load(str(path))


def ids(path):
    return vlcc.open(path).read()["id"].to_pylist()


def test_lineitem_gives_the_same_aggregate_as_parquet(spark, tmp_path):
    generator = Path(sysconfig.get_path("scripts"), "tpchgen-cli")
    subprocess.run([generator, "parquet", "-s0.01", "-Tlineitem", "-o", tmp_path], check=True)
    parquet = spark.read.parquet(str(tmp_path / "lineitem.parquet"))
    save(parquet.repartition(2), tmp_path / "out", row_group_rows=20_000, profile="fast")
    assert len(vlcc.open(tmp_path / "out")) == len(pq.read_table(tmp_path / "lineitem.parquet"))

    lineitem = load(spark, tmp_path / "out", pushdown=True)
    assert lineitem.schema == parquet.schema
    assert lineitem.rdd.getNumPartitions() == 4
    found = spark.sql(PRICING_SUMMARY, lineitem=lineitem).collect()
    assert len(found) == 4
    assert found == spark.sql(PRICING_SUMMARY, lineitem=parquet).collect()
    # The driver counts as one.
    assert spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3


def test_pushed_filters_keep_their_meaning(spark, saved):
    path, reference = saved(AWKWARD).files[0], spark.createDataFrame(AWKWARD)
    for condition in [
        "x > 0 and x != double('-inf') and x != 1e300d and small >= float(0.1)",
        "not n <=> 2 and `the \"text\"` like 'it%' and flag",
        "n in (2, 7) and money >= 0.75 and day > date '1971-12-31'",
        "at > timestamp '2024-02-29 20:00' and clock < timestamp_ntz '2024-03-01 03:00'",
    ]:
        query = load(spark, path, pushdown=True).where(condition).select("id")
        wanted = reference.where(condition).select("id").collect()
        assert query.collect() == wanted != []
        assert "Filter " not in query._jdf.queryExecution().optimizedPlan().toString()


def test_a_frame_serves_many_queries(spark, path):
    reader = spark.read.format("vlcc").options(columns="city, id", filter="price is null")
    frame = reader.load([str(path), path.as_uri()])
    assert frame.columns == ["city", "id"]
    assert frame.where("id < 100").union(frame).count() == 2 * (len(range(0, 100, 11)) + 455)


def test_types_come_back(spark, tmp_path):
    frame = spark.sql("""
        select 1y a, 1.5f b, 1.25 c, x'00ff' d, timestamp '2024-01-01 10:00' e, null f,
               timestamp_ntz '2024-01-01 10:00' g, interval 3 hours h, array(1, null) i,
               map('k', named_struct('x', array(date '2024-01-01'))) j""")
    save(frame, tmp_path, compat="0.1.0")
    assert load(spark, tmp_path).collect() == frame.collect()


def test_partitions_and_schemas_that_differ(spark, tmp_path):
    for year, columns in [(1, {"n": pa.array([5], pa.int8())}), (2, {"s": ["a"], "n": [300]})]:
        (tmp_path / f"year={year}").mkdir()
        vlcc.write(columns, tmp_path / f"year={year}" / "0.vlcc")
    frame = load(spark, tmp_path, union_by_name=True, filter="year > 0")
    assert sorted(frame.select("year", "n", "s").collect()) == [(1, 5, None), (2, 300, "a")]


def test_executors_get_the_credentials(spark, guarded):
    file = guarded()
    shared = spark.sparkContext.broadcast(file)
    rows = spark.sparkContext.range(3, numSlices=1).map(lambda n: (file[n], shared.value[n]))
    assert rows.collect() == [({"n": n},) * 2 for n in range(3)]


def test_partition_by_and_globs(spark, tmp_path):
    frame = spark.range(12, numPartitions=2).selectExpr("int(id % 3) k", "id % 2 = 0 even", "id")
    with pytest.raises(PySparkException, match="partitioning or clustering columns do not match"):
        frame.write.format("vlcc").mode("append").partitionBy("k").save(str(tmp_path))
    save(frame, tmp_path, partition_by="k,even")
    assert sorted(load(spark, tmp_path).collect()) == sorted(frame.collect())
    found = load(spark, tmp_path / "k={0,2}" / "even=t*")
    assert found.dtypes == frame.dtypes
    assert sorted(row.id for row in found.collect()) == [0, 2, 6, 8]


def test_sql_has_views_and_no_catalog_tables(spark, tmp_path):
    view = f"CREATE TEMPORARY VIEW name USING vlcc OPTIONS (path '{tmp_path}')"
    vlcc.write({"id": [1]}, tmp_path / "old.vlcc")
    with pytest.raises(PySparkException, match=re.escape(view)):
        spark.sql(f"create table t using vlcc location '{tmp_path}'")
    with pytest.raises(PySparkException, match="CREATE TEMPORARY VIEW"):
        spark.sql(f"create table t using vlcc location '{tmp_path / 'new'}' as select 2l id")
    assert not spark.catalog.tableExists("t")
    spark.sql(view)
    spark.sql("insert into name values (2)")
    assert sorted(spark.sql("select id from name").collect()) == [(1,), (2,)]
    spark.sql("insert overwrite name values (6)")
    spark.sql(view.replace("CREATE", "CREATE OR REPLACE"))
    assert spark.sql("select sum(id) from name").first() == (6,)


def test_append_and_overwrite_on_s3(spark, s3):
    url = "s3://bucket/spark"
    save(spark.range(0, 6, numPartitions=2), url)
    save(spark.range(6, 9, numPartitions=1), url)
    assert ids(url) == list(range(9))
    save(load(spark, url).where("id > 4").coalesce(1), url, "overwrite")
    assert ids(url) == [5, 6, 7, 8]
    vlcc.vacuum(url, older_than=timedelta(0))
    assert len(keys(s3, "spark/part")) == 1


@pytest.fixture(scope="module")
def flaky(spark):
    class Flaky(VlccDataSource):
        """Partition 0 fails halfway, and partition 1 dies once its file is whole."""

        @classmethod
        def name(cls):
            return "flaky"

        def writer(self, schema, overwrite):
            writer, failures = super().writer(schema, overwrite), int(self.options["failures"])

            class Failing(type(writer)):
                def write(self, batches):
                    task = TaskContext.get()
                    fault = task.partitionId() if task.attemptNumber() < failures else None

                    def halfway():
                        yield next(batches)
                        raise OSError("the disk is on fire")

                    message = super().write(halfway() if fault == 0 else batches)
                    if fault == 1 and failures == 1:
                        os._exit(1)
                    return message

            writer.__class__ = Failing
            return writer

    spark.dataSource.register(Flaky)
    return lambda path, mode, failures: save(
        spark.range(45_000, numPartitions=3), path, mode, "flaky", failures=failures
    )


def test_retried_tasks_leave_each_row_once(spark, flaky, tmp_path):
    spark.sparkContext.setJobGroup("retried", "")
    flaky(tmp_path, "append", failures=1)
    tracker = spark.sparkContext.statusTracker()
    [job] = tracker.getJobIdsForGroup("retried")
    assert tracker.getStageInfo(tracker.getJobInfo(job).stageIds[0]).numFailedTasks == 2
    assert ids(tmp_path) == list(range(45_000))
    assert sorted(map(str, tmp_path.glob("*.vlcc"))) == vlcc.open(tmp_path).files


def test_a_failed_job_leaves_the_table_as_it_was(flaky, tmp_path):
    vlcc.write(pa.table({"id": [-1]}), tmp_path / "old.vlcc")
    with pytest.raises(PySparkException, match="the disk is on fire"):
        flaky(tmp_path, "overwrite", failures=2)
    assert ids(tmp_path) == [-1]
