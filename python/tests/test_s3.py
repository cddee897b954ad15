import pickle

import pyarrow as pa
import pytest
from support import keys

import vlcc


def test_write_and_read(s3, table, path):
    vlcc.write(table, "s3://bucket/one.vlcc", row_group_rows=2000)
    assert s3.get_object(Bucket="bucket", Key="one.vlcc")["Body"].read() == path.read_bytes()
    file = vlcc.open("s3://bucket/one.vlcc")
    assert file[-2] == table.to_pylist()[-2]
    assert file.take([4000, 1]) == table.take([4000, 1])
    assert file.read(["city"], "id < 9") == table.select(["city"])[:9]


def test_only_force_replaces_an_object_that_is_not_ours(s3, table):
    url = "s3://bucket/source.parquet"
    s3.put_object(Bucket="bucket", Key="source.parquet", Body=b"PAR1 precious")
    with pytest.raises(FileExistsError, match=r"source\.parquet exists and is not"):
        vlcc.write(table, url)
    assert s3.get_object(Bucket="bucket", Key="source.parquet")["Body"].read() == b"PAR1 precious"
    vlcc.write(table[:1], url, force=True)
    vlcc.write(table[:2], url)
    assert len(vlcc.open(url)) == 2


def test_a_prefix_is_one_table(s3, table):
    for name, part in {"b.vlcc": table[9:], "a.vlcc": table[:9], "_c/d.vlcc": table}.items():
        vlcc.write(part, f"s3://bucket/many/{name}")
    assert vlcc.open("s3://bucket/many").read() == vlcc.open("s3://bucket/many/").read() == table


def test_an_exception_leaves_no_object(s3, table):
    def fail():
        with vlcc.Writer("s3://bucket/failed.vlcc") as writer:
            writer.write(table)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail()
    assert keys(s3, "failed") == []
    with pytest.raises(FileNotFoundError, match=r"failed\.vlcc"):
        vlcc.open("s3://bucket/failed.vlcc")


def test_a_pickle_notices_a_replaced_object(s3):
    vlcc.write(pa.table({"n": [1]}), "s3://bucket/replaced.vlcc")
    pickled = pickle.dumps(vlcc.open("s3://bucket/replaced.vlcc"))
    assert pickle.loads(pickled)[0] == {"n": 1}
    vlcc.write(pa.table({"n": [2]}), "s3://bucket/replaced.vlcc")
    with pytest.raises(OSError, match="has changed"):
        pickle.loads(pickled)
