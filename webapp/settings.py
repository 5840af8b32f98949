"""Settings. With nothing in the environment, everything lives in one folder on this machine."""

from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

import environ
from platformdirs import user_data_path

from analysis.core.errors import InputError
from analysis.report.render import ASSETS, plotly_folder
from webapp.common.public_address import host_name, https_origins, read_origin
from webapp.common.secret_key import read_or_create_secret_key

env = environ.Env()
_HERE = Path(__file__).resolve().parent

DATA_DIR = Path(
    env("PULSEBENCH_DATA", default="") or user_data_path("pulsebench", appauthor=False)
).resolve()
DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
SCRATCH_DIR = DATA_DIR / "scratch"

SECRET_KEY = env("PULSEBENCH_SECRET_KEY", default="") or read_or_create_secret_key(DATA_DIR)
DEBUG = env.bool("PULSEBENCH_DEBUG", default=False)

_url = env("PULSEBENCH_URL", default="")
PUBLIC_URL = read_origin(_url) if _url else ""
PUBLIC_HOSTS = [host.strip() for host in env.list("PULSEBENCH_HOSTS", default=[])]
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]"]
ALLOWED_HOSTS += [host_name(host) or host for host in PUBLIC_HOSTS]
CSRF_TRUSTED_ORIGINS = https_origins(PUBLIC_HOSTS)
CSRF_TRUSTED_ORIGINS += [f"https://{host}" for host in PUBLIC_HOSTS if host.startswith("*.")]
if PUBLIC_URL:
    ALLOWED_HOSTS.append(host_name(urlsplit(PUBLIC_URL).netloc))
    CSRF_TRUSTED_ORIGINS.insert(0, PUBLIC_URL)
BEHIND_HTTPS = PUBLIC_URL.startswith("https:") or env.bool("PULSEBENCH_HTTPS", default=False)
if BEHIND_HTTPS:
    if PUBLIC_URL.startswith("http:"):
        raise InputError("PULSEBENCH_HTTPS is on, so PULSEBENCH_URL must begin with https://.")
    if PUBLIC_URL or len(PUBLIC_HOSTS) == len(https_origins(PUBLIC_HOSTS)) == 1:
        SECURE_SSL_HOST = urlsplit(CSRF_TRUSTED_ORIGINS[0]).netloc
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^health/$"]  # asked from beside the server, not through the proxy
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

if env("DATABASE_URL", default=""):
    DATABASES = {"default": env.db("DATABASE_URL")}
else:
    DATABASES = {
        "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "pulsebench.sqlite3"}
    }
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # A deferred transaction that later needs to write fails at once instead of waiting its turn.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA fullfsync=ON",
    }
else:
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
DATABASES["default"] |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = env("REDIS_URL", default="")
JOB_SILENCE_S = env.float("PULSEBENCH_JOB_SILENCE_S", default=90)
STORAGES = {
    "default": {
        "BACKEND": "webapp.storage.disk.DiskStorage",
        "OPTIONS": {"location": DATA_DIR / "files", "allow_overwrite": True},
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
S3_BUCKET = env("PULSEBENCH_S3_BUCKET", default="")
if S3_BUCKET:
    _keys = {
        key: env(f"PULSEBENCH_S3_{key.upper()}", default="") for key in ("access_key", "secret_key")
    }
    if not all(_keys.values()):  # boto would look for keys elsewhere, the network included
        raise InputError("A bucket needs PULSEBENCH_S3_ACCESS_KEY and PULSEBENCH_S3_SECRET_KEY.")
    STORAGES["default"] = {
        "BACKEND": "webapp.storage.s3.S3Storage",
        "OPTIONS": {
            "bucket_name": S3_BUCKET,
            "endpoint_url": env("PULSEBENCH_S3_ENDPOINT", default="") or None,
            "region_name": env("PULSEBENCH_S3_REGION", default="") or "us-east-1",
            **_keys,
        },
    }
UPLOAD_PIECE_BYTES = 8 * 2**20
DATA_UPLOAD_MAX_MEMORY_SIZE = 2 * UPLOAD_PIECE_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000

_physionet = env("PULSEBENCH_PHYSIONET_URL", default="https://physionet.org/files/")
PHYSIONET_URL = "" if _physionet.lower() in ("", "off") else _physionet.rstrip("/") + "/"

MAIL_IS_SET = bool(env("EMAIL_URL", default=""))
if MAIL_IS_SET:
    vars().update(env.email_url("EMAIL_URL"))
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env("PULSEBENCH_MAIL_FROM", default="") or "pulsebench@localhost"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "django_htmx",
    "webapp.accounts",
    "webapp.studies",
    "webapp.jobs",
    "webapp.records",
    "webapp.runs",
    "webapp.cohorts",
    "webapp.combinations",
    "webapp.reviews",
    "webapp.grading",
    "webapp.alerts",
    "webapp.api",
    "webapp.operations",
    "webapp.server",  # it has no models, only the command check_worker
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "webapp.api.errors.error_middleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "webapp.common.middleware.PageMiddleware",
    "axes.middleware.AxesMiddleware",
    "webapp.server.middleware.FaultMiddleware",
]
ROOT_URLCONF = "webapp.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # The wheel carries the templates inside this package. A checkout has them beside it.
        "DIRS": [
            _HERE / "templates" if (_HERE / "templates").is_dir() else _HERE.parent / "templates"
        ],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["webapp.common.template_filters", "django.templatetags.static"],
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [_HERE / "static", ASSETS, ("plotly", plotly_folder())]
WHITENOISE_USE_FINDERS = True  # so that nothing has to be collected or built

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
    "webapp.accounts.single_sign_on.Backend",
]
SIGN_UP_IS_OPEN = env.bool("PULSEBENCH_SIGN_UP", default=False)
PASSWORD_RESET_TIMEOUT = 24 * 3600
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "studies"
# Cookies ignore ports, so Django's usual names would clash with other apps on this machine.
SESSION_COOKIE_NAME, CSRF_COOKIE_NAME = "pulsebench_session", "pulsebench_csrf"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

# Failures count against the name alone. Behind a proxy everybody has one address, and counting
# against that would let one person lock out all the others.
AXES_LOCKOUT_PARAMETERS = ["username"]
SILENCED_SYSTEM_CHECKS = ["axes.W006"]  # which asks for the address
AXES_CLIENT_IP_CALLABLE = "webapp.accounts.throttling.no_address"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = AXES_ENABLE_RETRY_AFTER_HEADER = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"

OIDC_ISSUER = env("PULSEBENCH_OIDC_ISSUER", default="")
OIDC_RP_CLIENT_ID = env("PULSEBENCH_OIDC_CLIENT_ID", default="")
OIDC_RP_CLIENT_SECRET = env("PULSEBENCH_OIDC_CLIENT_SECRET", default="")
if OIDC_ISSUER and not (OIDC_RP_CLIENT_ID and OIDC_RP_CLIENT_SECRET):
    raise InputError("An issuer needs PULSEBENCH_OIDC_CLIENT_ID and PULSEBENCH_OIDC_CLIENT_SECRET.")
OIDC_RP_SIGN_ALGO = env("PULSEBENCH_OIDC_ALGORITHM", default="") or "RS256"
OIDC_CREATE_USER = env.bool("PULSEBENCH_OIDC_SIGN_UP", default=False)
OIDC_RP_SCOPES = "openid profile email"
OIDC_AUTHENTICATION_CALLBACK_URL = "single-sign-on-return"
OIDC_USE_PKCE = True
OIDC_TIMEOUT = 10

TIME_ZONE = "UTC"
USE_I18N = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "private": {
            "()": "webapp.common.logs.PrivateFormatter",
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        }
    },
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "private"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    # The warnings of axes quote what a visitor sent.
    "loggers": {name: {"level": "ERROR"} for name in ("axes", "django.request", "waitress.queue")},
}
