import importlib.util
import os
import shutil
import sys
from datetime import date, timedelta
from itertools import count

import pyarrow as pa
import pytest
import ray_cluster
import web_server
from support import missing

import vlcc


@pytest.fixture
def saved(tmp_path):
    """Writes data to a new file, and opens that."""
    numbers = count()

    def save(data, **options):
        path = tmp_path / f"{next(numbers)}.vlcc"
        vlcc.write(data, path, **options)
        return vlcc.open(path)

    return save


@pytest.fixture(scope="session")
def table():
    rows = range(5000)
    return pa.table(
        {
            "id": rows,
            "city": [("Oslo", "Lima", None, "Köln")[row * row % 7 % 4] for row in rows],
            "price": [row * 37 % 1001 / 4 if row % 11 else None for row in rows],
            "day": [date(2024, 1, 1) + timedelta(row // 50) for row in rows],
            "tags": [list(range(row % 3)) for row in rows],
        }
    )


@pytest.fixture(scope="session")
def path(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "table.vlcc"
    vlcc.write(table, path, row_group_rows=2000)
    return path


@pytest.fixture
def file(path):
    return vlcc.open(path)


@pytest.fixture
def guarded(tmp_path):
    """Opens the rows 0 to 2 on a web server that wants a header, or else a URL's signature."""
    vlcc.write({"n": range(3)}, tmp_path / "guarded.vlcc", index="n")

    def open_it(by_header=True):
        url, options = f"{server.url}/guarded.vlcc", web_server.SIGNED_IN
        if not by_header:
            url, options = f"{url}?sig={web_server.TOKEN}", {"allow_http": True}
        return vlcc.open(url, storage_options=options)

    with web_server.serving(tmp_path) as server:
        yield open_it


def optional(module):
    if importlib.util.find_spec(module) is None:
        missing(f"the package {module}")
    return importlib.import_module(module)


@pytest.fixture(scope="session")
def torch():
    return optional("torch")


@pytest.fixture(scope="session")
def datasets(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HF_HUB_OFFLINE", "1")
        patch.setenv("HF_HOME", str(tmp_path_factory.mktemp("hugging-face")))
        optional("PIL")
        yield optional("datasets")


@pytest.fixture(scope="session")
def s3():
    """A client of an S3 server on loopback with the bucket `bucket`. The environment names it."""
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_ALLOW_HTTP", "true")
        patch.setenv("AWS_REGION", "us-east-1")
        patch.setenv("AWS_ACCESS_KEY_ID", "test")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        client.create_bucket(Bucket="bucket")
        yield client
    server.stop()


@pytest.fixture(scope="module")
def ray(s3):
    """Its workers inherit the S3 server's address."""
    if importlib.util.find_spec("ray") is None:
        missing("the package ray")
    with ray_cluster.running() as ray:
        yield ray


@pytest.fixture(scope="session")
def spark(s3, tmp_path_factory):
    """Two executor processes on loopback, which inherit the S3 server's address."""
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        missing("Java")
    from pyspark.sql import SparkSession

    scratch = tmp_path_factory.mktemp("spark")
    # Short-lived JVMs start faster without the optimising compiler.
    java_options = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.defaultJavaOptions": java_options,
        "spark.executor.defaultJavaOptions": java_options,
        "spark.locality.wait": "0",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
        "spark.sql.python.filterPushdown.enabled": "true",
        "spark.sql.session.timeZone": "America/Lima",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(scratch / "warehouse"),
        "spark.task.maxFailures": "2",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_DIRS", str(scratch))
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        session = builder.getOrCreate()
        yield session
        session.stop()
