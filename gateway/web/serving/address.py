"""The gateway's public address behind a proxy."""

from collections.abc import Iterable
from urllib.parse import unquote, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.proxy_fix import ProxyFix

from gateway.settings import Settings


def with_public_address(app: WSGIApplication, settings: Settings) -> WSGIApplication:
    """Make each request's root URL the public one, which links and cookies then use."""
    if settings.public_url:
        app = _at_url(app, settings.public_url)
    return _behind_proxies(app, settings.proxies) if settings.proxies else app


def _at_url(app: WSGIApplication, url: str) -> WSGIApplication:
    parts = urlsplit(url)
    root = {
        "wsgi.url_scheme": parts.scheme,
        "HTTP_HOST": parts.netloc,
        "SCRIPT_NAME": unquote(parts.path, "latin-1"),
    }
    return lambda environ, start_response: app(environ | root, start_response)


def _behind_proxies(app: WSGIApplication, proxies: int) -> WSGIApplication:
    def forwarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # Each proxy adds to X-Forwarded-For, but most pass the other headers on as they came.
        depths = {}
        for name in ("PROTO", "HOST", "PORT", "PREFIX"):
            values = environ.get(f"HTTP_X_FORWARDED_{name}", "").split(",")
            depths[f"x_{name.lower()}"] = min(proxies, len(values))
        return ProxyFix(app, x_for=proxies, **depths)(environ, start_response)

    return forwarded
