"""Writing a document so that a failure leaves the older one, and its figures, whole."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smcontrasts.core.errors import ContrastError, brief, listing
from smcontrasts.display import plots

FORMATS = {
    ".html": "html",
    ".htm": "html",
    ".md": "markdown",
    ".markdown": "markdown",
    ".tex": "latex",
    ".docx": "word",
}


def destination(path: Any) -> tuple[Path, str]:
    """The file, and the format that its suffix asks for."""
    if not isinstance(path, str | os.PathLike):
        raise ContrastError(f"path must be a file name, such as 'trial.html'; got {brief(path)}.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in FORMATS:
        raise ContrastError(
            f"The suffix of {str(path)!r} chooses the format, and must be one of "
            f"{listing(FORMATS)}. A formula goes in formula=."
        )
    if not target.parent.is_dir():
        raise ContrastError(f"The folder {str(target.parent)!r} does not exist. Create it first.")
    if (form := FORMATS[target.suffix.lower()]) == "word":
        plots.optional("docx")
    return target, form


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def figure_name(target: Path, data: bytes, kind: str) -> str:
    """A figure's path from its document. It is named by its content, so none is overwritten."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "-", target.stem)  # LaTeX and links cannot take any name
    if stem != target.stem:
        stem += f"-{_digest(os.fsencode(target.stem))[:6]}"
    return f"{stem}_{target.suffix[1:]}_files/figure-{_digest(data)}.{kind}"


def write(target: Path, content: bytes, figures: Mapping[str, bytes]) -> None:
    """The figures, then the document, and only then away with the older figures."""
    paths = {target.parent / name: data for name, data in figures.items()}
    new = [path for path in paths if not path.exists()]
    try:
        for path in new:
            path.parent.mkdir(exist_ok=True)
            _replace(path, paths[path])
        _replace(target.resolve(), content)
    except BaseException:
        for path in new:
            if path.is_file():
                path.unlink()
        raise
    for folder in {path.parent for path in paths}:
        for path in folder.iterdir():
            if path not in paths and re.fullmatch(r"figure-[0-9a-f]{12}\.(png|pdf)", path.name):
                path.unlink()


def _replace(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
