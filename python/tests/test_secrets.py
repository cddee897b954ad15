"""Credentials reach worker processes, and no other pickle."""

import copy
import io
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor
from operator import getitem
from uuid import uuid4

import polars as pl
import pytest
from web_server import TOKEN

import vlcc

ROWS = [{"n": n} for n in range(3)]


def holders(file):
    yield from (file, file.select(["n"]), file.with_format("numpy"), file.shuffled(2))
    yield from (file.by("n"), vlcc.beside([file, file.select([])]), vlcc.scan_polars(file))
    yield from (file.to_dataset(), next(file.to_dataset().get_fragments()))


@pytest.mark.parametrize("by_header", [True, False])
def test_no_pickle_holds_a_header_or_a_signature(guarded, by_header):
    for holder in holders(guarded(by_header)):
        pickled = pickle.dumps(holder)
        assert (b"guarded.vlcc" in pickled, TOKEN.encode() in pickled) == (True, False), holder
    with pytest.raises(PermissionError, match=r"401.*call vlcc\.open again with storage_options"):
        pickle.loads(pickle.dumps(guarded(by_header)))


def test_a_checkpoint_holds_no_token(guarded, torch, datasets):
    saved = io.BytesIO()
    torch.save([guarded().shuffled(2), guarded().to_iterable_dataset()], saved)
    assert TOKEN.encode() not in saved.getvalue()


def test_a_pickle_keeps_its_store_and_takes_the_keys_of_the_environment(s3, monkeypatch):
    secrets = ["AWS_ACCESS_KEY_ID", "secret_access_key", "token", "sas_key", "client_secret"]
    options = dict.fromkeys(secrets, TOKEN) | {"service_account": f'{{"key": "{TOKEN}"}}'}
    options["endpoint"] = os.environ["AWS_ENDPOINT_URL"]
    options |= {"proxy_url": f"http://me:{TOKEN}@127.0.0.1:1", "proxy_excludes": "127.0.0.1"}
    monkeypatch.setenv("AWS_ENDPOINT_URL", "nowhere")
    vlcc.write({"n": range(3)}, url := f"s3://bucket/{uuid4()}.vlcc", storage_options=options)
    pickled = pickle.dumps(vlcc.open(url, storage_options=options))
    assert TOKEN.encode() not in pickled
    assert list(pickle.loads(pickled)) == ROWS


def test_a_copy_keeps_the_credentials(guarded):
    for clone in (copy.copy, copy.deepcopy):
        assert list(clone(guarded())) == ROWS
        assert clone(guarded().by("n"))[1] == ROWS[1]
        assert clone(guarded().to_dataset()).to_table().to_pylist() == ROWS


def collected(plan):
    return plan.collect().to_dicts()


@pytest.mark.parametrize("by_header", [True, False])
def test_pools_get_the_credentials(guarded, by_header):
    file, context = guarded(by_header), multiprocessing.get_context("spawn")
    with context.Pool(1) as pool:
        assert pool.apply(getitem, (file, 1)) == ROWS[1]
    with ProcessPoolExecutor(1, context) as pool:
        assert pool.submit(getitem, file.by("n"), 2).result() == ROWS[2]
        assert (
            pool.submit(collected, vlcc.scan_polars(file).filter(pl.col("n") < 9)).result() == ROWS
        )
        # What a worker saves is no pickle for a worker.
        assert TOKEN.encode() not in pool.submit(pickle.dumps, file).result()


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_data_loader_gets_the_credentials(guarded, torch, method):
    options = {"batch_size": 3, "num_workers": 1, "multiprocessing_context": method}
    [batch] = torch.utils.data.DataLoader(guarded(), **options)
    assert batch["n"].tolist() == [0, 1, 2]
