"""Storage in an S3 bucket, read by range. django-storages would download each file whole."""

import contextlib
import errno
import io
from collections.abc import Iterator
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends import s3

from webapp.common.faults import StorageAwayError

_SMALLEST_READ_BYTES = 2**18  # a request costs more than a few row groups do
_FULL = ("QuotaExceeded", "XMinioStorageFull", "InsufficientStorage")


class S3Storage(s3.S3Storage):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        config = Config(
            connect_timeout=5,
            retries={"mode": "standard"},
            max_pool_connections=32,
            # Not every S3-compatible server knows the checksums that Amazon's has by default.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        # Left unset, these two are taken from AWS_ variables, which are meant for other keys.
        super().__init__(client_config=config, security_token=None, session_profile=None, **options)

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        ranges = _RangeReader(self.bucket.Object(self._normalize_name(name)), self.size(name))
        file = File(io.BufferedReader(ranges, _SMALLEST_READ_BYTES), name)
        file.size = ranges.size
        return file

    def _save(self, name: str, content: "File[Any]") -> str:
        with _translated_errors():
            return super()._save(name, content)

    def size(self, name: str) -> int:
        with _translated_errors():
            return super().size(name)

    def exists(self, name: str) -> bool:
        with _translated_errors():
            return super().exists(name)

    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        with _translated_errors():
            return super().listdir(name)

    def delete(self, name: str) -> None:
        with _translated_errors():
            super().delete(name)

    def sizes(self, folder: str) -> Iterator[tuple[str, int]]:
        """Yield the key and size of every file under a folder. One request lists a thousand."""
        with _translated_errors():
            for found in self.bucket.objects.filter(Prefix=f"{folder}/" if folder else ""):
                yield found.key, found.size


class _RangeReader(io.RawIOBase):
    """A seekable file that fetches from the bucket only the bytes that are read."""

    def __init__(self, stored: Any, size: int) -> None:
        self._stored = stored
        self.size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        position = origins[whence] + offset
        if position < 0:
            raise OSError(errno.EINVAL, "That is before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        content = self._read_up_to(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return self._read_up_to(self.size)

    def _read_up_to(self, most: int) -> bytes:
        last = min(self._position + most, self.size) - 1
        if last < self._position:
            return b""
        with _translated_errors():
            content = self._stored.get(Range=f"bytes={self._position}-{last}")["Body"].read()
        self._position += len(content)
        return content


@contextlib.contextmanager
def _translated_errors() -> Iterator[None]:
    """Turn botocore's errors into `FileNotFoundError`, a full disk or `StorageAwayError`.

    A bucket that is out of reach must not pass for a damaged file.
    """
    try:
        yield
    except ClientError as error:
        code = error.response["Error"].get("Code")
        if code in ("NoSuchKey", "404"):
            raise FileNotFoundError(errno.ENOENT, "It is not in the bucket") from error
        if code in _FULL:
            raise OSError(errno.ENOSPC, "The bucket is full") from error
        raise StorageAwayError(f"The bucket refused a request ({code}).") from error
    except BotoCoreError as error:
        raise StorageAwayError("The bucket cannot be reached.") from error
