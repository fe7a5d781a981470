"""Atomic writes, and JSON files that carry a format version."""

import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ambigym._checks import InputError

PathLike: TypeAlias = str | os.PathLike[str]
#: A table: the path of a file, a DataFrame or Series, columns by name, or an array.
Source: TypeAlias = PathLike | Mapping[str, ArrayLike] | ArrayLike


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write `content` so that `path` holds either all of it or what it held before."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".ambigym-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def save_json(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Store `content` under the format name `ambigym.<kind>` and its version."""
    document = {"format": f"ambigym.{kind}", "format_version": version, **content}
    write_atomically(path, json.dumps(document, allow_nan=False) + "\n")


def load_json(path: PathLike, kind: str, newest_version: int) -> dict[str, Any]:
    """Read what `save_json` stored, refusing other formats and later versions."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != f"ambigym.{kind}":
        raise InputError(f"{path} is not an ambigym {kind} file")
    version = document.get("format_version")
    if version not in range(1, newest_version + 1):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads up to "
            f"{newest_version}: upgrade ambigym"
        )
    return document
