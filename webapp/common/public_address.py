"""The address at which people reach the server, which behind a proxy is not the one it listens on.

An origin is a scheme, a host and a port, written as a browser writes it: https://icu.example:8443.
"""

from urllib.parse import urlsplit

from django.conf import settings
from django.http.request import HttpRequest, split_domain_port, validate_host

from analysis.core.errors import InputError

_USUAL_PORTS = {"http": 80, "https": 443}


def read_origin(url: str) -> str:
    """Return the origin that PULSEBENCH_URL gives, or raise `InputError` if it is not one."""
    problem = InputError(
        "PULSEBENCH_URL must be an address with no path, such as https://icu.example:8443."
    )
    try:
        parts = urlsplit(url.strip())
        port = parts.port
    except ValueError:
        raise problem from None
    name = host_name(parts.netloc)
    has_more = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _USUAL_PORTS or not name or has_more:
        raise problem
    if port in (None, _USUAL_PORTS[parts.scheme]):
        return f"{parts.scheme}://{name}"
    return f"{parts.scheme}://{name}:{port}"


def host_name(host: str) -> str:
    """Return a host without its port, or an empty string if it is not a host."""
    return split_domain_port(host)[0]


def https_origins(hosts: list[str]) -> list[str]:
    """Return the origins of the entries of PULSEBENCH_HOSTS, leaving out patterns."""
    named = [host for host in hosts if host_name(host) and not host.startswith(".")]
    return [f"https://{host.lower().removesuffix(':443')}" for host in named]


def configured_origin() -> str:
    """Return the server's public origin, or an empty string if the settings do not give it."""
    if settings.PUBLIC_URL:
        return settings.PUBLIC_URL
    origins = https_origins(settings.PUBLIC_HOSTS)
    return origins[0] if origins and settings.BEHIND_HTTPS else ""


def public_link(request: HttpRequest, path: str) -> str:
    """Return the whole address of a path, for use outside the page that is being answered."""
    return f"{_origin_for(request)}{path}"


def _origin_for(request: HttpRequest) -> str:
    """Return PULSEBENCH_URL. Without it, a server with several names keeps to the one in use."""
    if settings.PUBLIC_URL:
        return settings.PUBLIC_URL
    asked = f"{request.scheme}://{request.get_host()}"
    if not configured_origin():
        return asked
    name, port = split_domain_port(request.get_host())
    origins = https_origins(settings.PUBLIC_HOSTS)
    same_name = [origin for origin in origins if host_name(urlsplit(origin).netloc) == name]
    if same_name and not port:  # a proxy may pass on the name and drop the port
        return same_name[0]
    if same_name or validate_host(name, settings.PUBLIC_HOSTS):
        return asked
    return configured_origin()  # the proxy gave the address that the server listens on
