"""The workbench's addresses, and its server."""

from __future__ import annotations

import inspect
import io
import socket
import zipfile
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from nicegui import ui
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response

from fielddata.errors import InputError
from smoltsim.app.desk import Desk, inside
from smoltsim.app.files_page import files_page
from smoltsim.app.frame import show_problems
from smoltsim.app.guard import LOOPBACK, Guard
from smoltsim.app.jobs_page import jobs_page
from smoltsim.app.map_page import map_page
from smoltsim.app.settings_page import settings_page
from smoltsim.app.start_page import start_page
from smoltsim.app.what_if_page import what_if_page
from smoltsim.core.folders import written_files

PAGES = {"files": files_page, "map": map_page, "what-if": what_if_page, "jobs": jobs_page}
PAGES |= {"settings": settings_page}


def serve(
    root: Path, study: Path | None, port: int, server: str | None, announce: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `announce` gets the address, with its token."""
    first = "/start" if study is None else Desk.at(root, study.name).address("what-if")
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"port {port} cannot be used: {error}.", "Leave out --port.") from error
    guard = Guard(_site(root, first, server), listener.getsockname()[1])
    announce(guard.address)
    settings = uvicorn.Config(guard, log_level="warning", interface="asgi3", timeout_graceful_shutdown=1)
    uvicorn.Server(settings).run([listener])


def _site(root: Path, first: str, server: str | None) -> FastAPI:
    site = FastAPI(openapi_url=None)

    @site.get("/")
    def home() -> Response:
        return RedirectResponse(first)

    @site.get("/report")
    def report(folder: str) -> Response:
        # In a sandbox, since a study's folder may have come from someone else.
        policy = {
            "Content-Security-Policy": "sandbox allow-scripts allow-modals",
            "Cache-Control": "no-store",
        }
        return FileResponse(_written(root, folder)["report.html"], headers=policy)

    @site.get("/download")
    def download(folder: str) -> Response:
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, path in _written(root, folder).items():
                archive.write(path, name)
        saving = {"Content-Disposition": 'attachment; filename="smoltsim-results.zip"'}
        return Response(packed.getvalue(), media_type="application/zip", headers=saving)

    @site.exception_handler(InputError)
    def refuse(_: Request, error: InputError) -> Response:
        return PlainTextResponse(str(error), 404)

    ui.page("/start")(lambda: start_page(root, server))
    for name, page in PAGES.items():
        _add_page(root, name, page)
    ui.run_with(site, title="smoltsim", favicon="🐟", reconnect_timeout=30, show_welcome_message=False)
    return site


def _add_page(root: Path, name: str, page: Callable[[Desk], object]) -> None:
    @ui.page(f"/{name}", response_timeout=60)
    async def show(study: str) -> None:
        try:
            if inspect.isawaitable(shown := page(Desk.at(root, study))):
                await shown
        except InputError as error:
            show_problems(error)
            ui.link("Back to the first page", "/start")


def _written(root: Path, name: str) -> dict[str, Path]:
    """Only what smoltsim wrote is handed out."""
    folder = inside(root, name)
    files = {each: path for each in written_files(folder) if (path := inside(folder, each)).is_file()}
    if "report.html" not in files:
        raise InputError("there is no report here.", file=name)
    return files
