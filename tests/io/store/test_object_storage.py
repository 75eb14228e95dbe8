import pytest
import xarray as xr

import xdelay
from tests.io.store import jobs
from tests.io.store.test_writing import break_off

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

# The mock and the S3 client leave sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def options():
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    options = {
        "key": "test",
        "secret": "test",
        "endpoint_url": url,
        "client_kwargs": {"region_name": "eu-west-1"},
        "config_kwargs": {"proxies": {}},
    }
    s3fs.S3FileSystem(**options).mkdir("bucket")
    yield options
    server.stop()


def test_a_run_resumes_in_a_bucket(options, tmp_path, monkeypatch):
    url, bucket = "s3://bucket/runs/out.zarr", s3fs.S3FileSystem(**options)
    bucket.pipe("bucket/runs/out.zarr.txt", b"a neighbour")
    jobs.job().mean().rename("old").delay.to_zarr(url, storage_options=options)
    result = jobs.job().isel(window=slice(12))
    break_off(result, url, monkeypatch, blocks=5, overwrite=True, storage_options=options)
    with pytest.raises(ValueError, match="unfinished: 5 of 12"):
        xdelay.open_result(url, storage_options=options)

    stored = result.delay.to_zarr(url, storage_options=options)
    xr.testing.assert_identical(stored.compute(), result.compute())
    result.delay.to_zarr(tmp_path / "local.zarr")
    bucket.invalidate_cache()
    objects = {k.split("out.zarr/")[1]: bucket.cat(k) for k in bucket.find(url + "/")}
    assert objects == {k: v for k, v in jobs.contents(tmp_path / "local.zarr").items() if v}
    assert bucket.cat("bucket/runs/out.zarr.txt") == b"a neighbour"


@pytest.mark.parametrize("url", ["s3://bucket/data", "s3://bucket/data/thesis.txt"])
def test_other_objects_are_never_overwritten(options, url):
    s3fs.S3FileSystem(**options).pipe("bucket/data/thesis.txt", b"precious")
    with pytest.raises(FileExistsError, match="not an xdelay store"):
        jobs.job().delay.to_zarr(url, overwrite=True, storage_options=options)
