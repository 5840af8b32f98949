"""The real settings, on a folder of the tests' own."""

import atexit
import os
import shutil
import tempfile

os.environ["PULSEBENCH_DATA"] = tempfile.mkdtemp(prefix="pulsebench-tests-")
os.environ["PULSEBENCH_PHYSIONET_URL"] = "off"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# These could lead to a developer's real data, mail server or identity provider.
for _name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL"):
    os.environ.pop(_name, None)
for _name in ("S3_BUCKET", "URL", "HOSTS", "HTTPS", "OIDC_ISSUER", "SIGN_UP"):
    os.environ.pop(f"PULSEBENCH_{_name}", None)
for _name in ("DATABASE_URL", "REDIS_URL"):  # set by tests/services/on_team.py
    if _url := os.environ.get(f"PULSEBENCH_TEST_{_name}"):
        os.environ[_name] = _url
atexit.register(shutil.rmtree, os.environ["PULSEBENCH_DATA"], ignore_errors=True)

from webapp.settings import *  # noqa: E402, F403

if "DATABASE_URL" not in os.environ:
    DATABASES["default"]["TEST"] = {"NAME": DATA_DIR / "test.sqlite3"}  # noqa: F405
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
