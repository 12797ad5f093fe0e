"""Let in only the page that this launch served."""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from typing import TYPE_CHECKING

from werkzeug.exceptions import Forbidden
from werkzeug.wrappers import Request

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIApplication, WSGIEnvironment

__all__ = ["HEADERS", "LOOPBACK", "Guard"]

LOOPBACK = "127.0.0.1"

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'self'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Serves ``app`` under ``/TOKEN/``. A cookie would also go to every other port of this host."""

    def __init__(self, app: WSGIApplication) -> None:
        self.token = secrets.token_urlsafe(24)
        self._app = app

    def __call__(self, environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        token, slash, rest = environ["PATH_INFO"].removeprefix("/").partition("/")
        if refusal := self._refusal(Request(environ), token):
            return Forbidden(refusal)(environ, respond)
        return self._app(environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": slash + rest}, respond)

    def _refusal(self, request: Request, token: str) -> str | None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        # Any port will do, since a tunnel may change it. A name may be another site's, rebound.
        if host.rpartition(":")[0] not in (LOOPBACK, "localhost"):
            return "The workbench answers only at 127.0.0.1 and localhost."
        if origin != f"http://{host}" and (origin or request.method not in ("GET", "HEAD")):
            return "The workbench takes requests only from its own page."
        if not secrets.compare_digest(token.encode(), self.token.encode()):
            return "Open the address that 'bitmend gui' printed. Each launch has a new one."
        return None
