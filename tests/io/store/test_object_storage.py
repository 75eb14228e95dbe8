import socket

import fsspec
import pytest
import xarray as xr

import xdelay
from tests.io.store import jobs
from tests.io.store.test_writing import break_off
from xdelay.cli import main
from xdelay.io.store.location import Location
from xdelay.io.store.reading import store_status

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


@pytest.mark.parametrize("name", ["night[1]", "night*", "night?"])
def test_a_path_is_never_a_pattern(options, name):
    bucket, result = s3fs.S3FileSystem(**options), jobs.job().isel(window=[0])
    neighbour, url = "s3://bucket/night1.zarr", f"s3://bucket/{name}.zarr"
    result.delay.to_zarr(neighbour, storage_options=options)
    before = bucket.find(neighbour)
    result.rename("old").delay.to_zarr(url, storage_options=options)
    stored = (2 * result).rename("cov").delay.to_zarr(url, True, storage_options=options)
    bucket.invalidate_cache()
    assert bucket.find(neighbour) == before
    assert not bucket.find(f"{url}/old") and not bucket.find(f"{url}/cov/done")
    xr.testing.assert_equal(stored, 2 * result)


def test_a_run_resumes_after_a_lost_connection(options, monkeypatch):
    from botocore.exceptions import ConnectionClosedError

    url, result = "s3://bucket/dropped.zarr", jobs.job().isel(window=slice(4))
    send = s3fs.S3FileSystem._pipe_file

    async def drop_at_one_block(self, path, *arguments, **keywords):
        if "/cov/c/2/" in path:
            raise ConnectionClosedError(endpoint_url=path)
        return await send(self, path, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(s3fs.S3FileSystem, "_pipe_file", drop_at_one_block)
        s3fs.S3FileSystem.clear_instance_cache()
        with pytest.raises(ConnectionError, match=r"^Cannot reach s3://bucket/dropped.*to resume"):
            result.delay.to_zarr(url, storage_options=options)
    s3fs.S3FileSystem.clear_instance_cache()
    assert not store_status(Location.of(url, options).store).complete
    xr.testing.assert_equal(result.delay.to_zarr(url, storage_options=options), result)


def test_a_server_that_is_gone_is_one_message(options, monkeypatch, capsys):
    with socket.socket() as deaf:  # Bound, but it does not listen.
        deaf.bind(("127.0.0.1", 0))
        gone = {
            **options,
            "endpoint_url": f"http://127.0.0.1:{deaf.getsockname()[1]}",
            "config_kwargs": {"proxies": {}, "retries": {"total_max_attempts": 1}},
        }
        monkeypatch.setitem(fsspec.config.conf, "s3", gone)
        monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
        with pytest.raises(ConnectionError, match="Cannot reach s3://bucket/in"):
            xdelay.open_recording("s3://bucket/in.zarr")
        with pytest.raises(SystemExit, match="1"):
            main(["info", "s3://bucket/out.zarr"])
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: Cannot reach s3://bucket/out.zarr")
