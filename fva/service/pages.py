"""The live page and the API reference. Neither loads anything from elsewhere."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from html import escape
from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.responses import Response

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def add_pages(app: FastAPI) -> frozenset[str]:
    """Call it after all other routes. Returns the paths, which hold no data of the vehicle."""
    pages = {"/docs": (_reference(app.openapi()).encode(), "text/html")}
    for file in (files("fva.service") / "page").iterdir():
        if media_type := _TYPES.get(file.name.rpartition(".")[2]):
            pages["/" if file.name == "index.html" else f"/page/{file.name}"] = (file.read_bytes(), media_type)
    for path, page in pages.items():
        app.add_api_route(path, _serving(*page), methods=["GET", "HEAD"], include_in_schema=False)
    return frozenset(pages)


def _serving(content: bytes, media_type: str) -> Callable[[], Awaitable[Response]]:
    async def serve() -> Response:
        return Response(content, media_type=media_type, headers=_HEADERS)

    return serve


def _reference(description: dict[str, Any]) -> str:
    sections = []
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            title = f'<a href="{path[1:]}">{path}</a>' if method == "get" and "{" not in path else path
            paragraphs = "".join(f"<p>{_marked(text)}</p>" for text in route["description"].split("\n\n"))
            sections.append(f"<section><h2><code>{method.upper()} {title}</code></h2>{paragraphs}</section>")
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        '<title>FVA gateway API</title><link rel="icon" href="data:,"><link rel="stylesheet" href="page/page.css">'
        '<header><h1>FVA gateway API</h1><nav><a href="./">Live page</a> <a href="openapi.json">OpenAPI</a></nav>'
        f'</header><main class="reference"><p>{_marked(description["info"]["description"])}</p>'
        f"{''.join(sections)}</main>"
    )


def _marked(text: str) -> str:
    return "".join(f"<code>{part}</code>" if n % 2 else part for n, part in enumerate(escape(text).split("`")))
