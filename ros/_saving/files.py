"""Writing a saved model atomically, and reading one with a clear error for every fault."""

import hashlib
import json
import os
import shutil
import stat
import uuid
from pathlib import Path
from typing import Any

from ros._common.errors import ROSError
from ros._inference.analysis import Analysis
from ros._saving.document import FORMAT, FORMAT_VERSION, read_document, write_document

# Whatever a wrong type, a missing field or deep nesting can raise.
_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ROSError(
            f"path is a {type(path).__name__}. Give the name of a file, such as 'model.json'."
        )
    return Path(path).expanduser()


def _require_replaceable(target: Path) -> None:
    """Renaming needs only the folder's permission, so it would replace anything."""
    if not target.exists():
        return
    if not target.is_file():
        kind = IsADirectoryError if target.is_dir() else FileExistsError
        raise kind(f"{str(target)!r} is not a file. Give a file's name, such as 'model.json'.")
    # The system lets an administrator write to any file, so the mode counts too.
    writable = target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not (writable and os.access(target, os.W_OK)):
        raise PermissionError(
            f"{str(target)!r} is read-only. Make it writable, or save under another name."
        )


def _digest(document: dict[str, Any]) -> str:
    """A checksum of the contents, which any JSON tool may lay out or order in its own way."""
    contents = {key: own for key, own in document.items() if key not in ("digest", "written_by")}
    # Some tools write 1.0 as 1, and -0.0 as 0.
    as_floats = json.loads(json.dumps(contents), parse_int=_number, parse_float=_number)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()


def _number(text: str) -> float:
    return float(text) + 0.0


def write_model(analysis: Analysis, path: str | os.PathLike[str], se: bool | None) -> None:
    target = _as_path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"There is no folder {str(target.parent)!r}. Make it, or save elsewhere."
        )
    _require_replaceable(target)
    document = write_document(analysis, se)
    document["digest"] = _digest(document)
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    try:
        read_document(json.loads(text))
    except _DAMAGE as error:
        raise ROSError(
            f"This model could not be loaded again ({error}), so it was not saved. Use pickle."
        ) from None
    draft = target.with_name(f".ros-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="ascii") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read_model(path: str | os.PathLike[str]) -> Analysis:
    source = _as_path(path)
    name, content = repr(str(source)), source.read_bytes()
    try:
        document = json.loads(content)
    except _DAMAGE:
        raise ROSError(
            f"{name} is not whole JSON: it was cut short, or is not a saved model. Copy or save "
            "it again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ROSError(f"{name} is not a saved ros model. Give a file that save() wrote.")
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ROSError(
            f"{name} is of format version {version}, newer than the version {FORMAT_VERSION} that "
            "this ros reads. Upgrade ros."
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError("its version is not valid")
        analysis = read_document(document)
        # The fields are checked first, since that names the one at fault.
        if version > 2 and document["digest"] != _digest(document):
            raise ValueError("its contents are not those that were saved")
        return analysis
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ROSError(f"{name} is damaged or was edited: {cause}. Save the model again.") from None
