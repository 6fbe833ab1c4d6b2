"""What every request passes first: its size, and its token."""

from __future__ import annotations

import hmac

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from fva.report.messages import Access

MAX_BODY_BYTES = 4096
MAX_HEAD_BYTES = 16384


class Guard:
    def __init__(self, app: ASGIApp, access: Access, public: frozenset[str]) -> None:
        """The `public` paths tell nothing about the vehicle."""
        self._app, self._access, self._public = app, access, public

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if refusal := self._refusal(scope):
            headers = {"Connection": "close"} | ({"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else {})
            await JSONResponse({"detail": refusal[1]}, refusal[0], headers)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, access = Headers(scope=scope), self._access
        if (
            len(scope["raw_path"]) + len(scope["query_string"]) + sum(len(k) + len(v) for k, v in headers.raw)
            > MAX_HEAD_BYTES
        ):
            return 431, f"a request's head has at most {MAX_HEAD_BYTES} bytes"
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return 413, f"a request states its length, which is at most {MAX_BODY_BYTES} bytes"
        scheme, _, token = headers.get("authorization", "").partition(" ")

        def has(wanted: str | None) -> bool:
            return (
                scheme.lower() == "bearer"
                and bool(wanted)
                and hmac.compare_digest(token.encode(), str(wanted).encode())
            )

        if scope["method"] not in ("GET", "HEAD") and scope["path"].startswith("/api/v1/forces/"):
            if not access.force_token:
                return 403, "forcing is off: it needs [forcing] in the vehicle file, and --force-token"
            return None if has(access.force_token) else (401, "forcing needs its token")
        if (
            access.read_token
            and scope["path"] not in self._public
            and not (has(access.read_token) or has(access.force_token))
        ):
            return 401, "reading needs a token"
        return None
