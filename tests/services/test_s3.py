import io

import numpy as np
import pytest
from django.core.files.base import ContentFile
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.core.errors import InputError
from analysis.core.signal import Signal
from analysis.io import stored
from benchmarks.services import s3_server
from webapp.common.faults import StorageAwayError
from webapp.storage.s3 import S3Storage

CONTENT = np.random.default_rng(0).bytes(700_000)


def storage_on(server):
    bucket, endpoint, access_key, secret_key = server.environment.values()
    return S3Storage(
        bucket_name=bucket,
        endpoint_url=endpoint,
        access_key=access_key,
        secret_key=secret_key,
        region_name="us-east-1",
    )


@pytest.fixture(scope="module")
def bucket(s3):
    storage = storage_on(s3)
    storage.save("random/bytes", ContentFile(CONTENT))
    return storage


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 800_000), st.integers(-1, 400_000)), max_size=4))
def test_a_stored_file_reads_like_one_in_memory(bucket, steps):
    with bucket.open("random/bytes") as remote, io.BytesIO(CONTENT) as local:
        for offset, length in steps:
            assert remote.seek(offset) == local.seek(offset)
            assert (remote.read(length), remote.tell()) == (local.read(length), local.tell())


def test_ten_seconds_of_a_signal_cost_a_small_part_of_its_file(bucket, tmp_path):
    mmhg = np.random.default_rng(0).integers(800, 3000, 6_000_000) / 20
    stored.write_signal(Signal.from_array(mmhg, 125), tmp_path)
    bucket.save("signal/samples.parquet", ContentFile((tmp_path / "samples.parquet").read_bytes()))
    received = []
    bucket.bucket.meta.client.meta.events.register(
        "after-call.s3.GetObject", lambda parsed, **_: received.append(parsed["ContentLength"])
    )

    _, read = stored.read_samples(lambda name: bucket.open(f"signal/{name}"), 3e6, 3e6 + 1249)

    assert read.tolist() == mmhg[3_000_000:3_001_250].tolist()
    assert 0 < sum(received) < bucket.size("signal/samples.parquet") / 10


def test_a_listing_keeps_to_its_folder(bucket):
    bucket.save("random-too/bytes", ContentFile(b"1"))

    assert list(bucket.sizes("random")) == [("random/bytes", len(CONTENT))]


def test_a_bucket_out_of_reach_does_not_pass_for_a_damaged_file(monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with s3_server() as server:
        storage = storage_on(server)
        with pytest.raises(InputError, match="missing or damaged"):
            stored.read_series(storage.open)
        storage.save("series.parquet", ContentFile(CONTENT))
        opened = storage.open("series.parquet")
        server.kill()

        with pytest.raises(StorageAwayError):
            stored.read_series(lambda _name: opened)


@pytest.mark.parametrize(
    "variable", ["AWS_SESSION_TOKEN", "AWS_SECURITY_TOKEN", "AWS_PROFILE", "AWS_S3_SESSION_PROFILE"]
)
def test_only_the_configured_keys_are_sent(s3, bucket, monkeypatch, tmp_path, variable):
    profile = "[other]\naws_access_key_id=other\naws_secret_access_key=x\naws_session_token=x\n"
    (tmp_path / "credentials").write_text(profile)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv(variable, "other")
    storage, sent = storage_on(s3), []
    events = storage.connection.meta.client.meta.events
    events.register("before-send", lambda request, **_: sent.append(request.headers))

    assert storage.size("random/bytes") == len(CONTENT)

    assert b"Credential=testing/" in sent[0]["Authorization"]
    assert "X-Amz-Security-Token" not in sent[0]
