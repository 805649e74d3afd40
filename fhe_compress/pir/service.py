"""The HTTP service: GET /parameters and POST /query, both in plain bytes."""

import asyncio

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from ..errors import FheCompressError
from ..wire import frame
from .messages import OutdatedError, Parameters, Query
from .server import Server

_BYTES = "application/octet-stream"
_UPLOAD_SECONDS = 60


def application(server: Server, concurrency: int) -> FastAPI:
    app = FastAPI(title="ZipPIR", docs_url=None, redoc_url=None, openapi_url=None)
    free = asyncio.Semaphore(concurrency)

    @app.exception_handler(FheCompressError)
    def refuse(request: Request, error: FheCompressError) -> Response:
        return _problem(409 if isinstance(error, OutdatedError) else 400, str(error))

    @app.get("/parameters")
    def parameters() -> Response:
        return Response(server.parameters(), media_type=_BYTES)

    @app.post("/query")
    async def query(request: Request) -> Response:
        current = Parameters.from_bytes(server.parameters())
        most = current.geometry.query_bytes
        try:
            body = await asyncio.wait_for(_read(request, most), _UPLOAD_SECONDS)
        except (asyncio.TimeoutError, ClientDisconnect):
            return _problem(408, "the query did not arrive in time")
        if len(body) > most:
            if (
                frame.kind_of(body) is frame.Kind.PIR_QUERY
                and current.identifier not in body[: frame.OVERHEAD]
            ):
                raise OutdatedError
            return _problem(413, f"a query of this database has {most} bytes")
        Query.from_bytes(body, current)
        if free.locked():
            return _problem(503, "the server is busy; ask again later", {"Retry-After": "5"})
        async with free:
            return Response(await run_in_threadpool(server.answer, body), media_type=_BYTES)

    return app


async def _read(request: Request, most: int) -> bytes:
    """Stops at the first piece past `most` bytes."""
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > most:
            break
    return bytes(body)


def _problem(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return Response(message, status, headers, "text/plain")
