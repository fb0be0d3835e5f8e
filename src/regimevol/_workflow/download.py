"""The step that fetches the files of the manifest, each at its pinned commit."""

import csv
import sys
from collections.abc import Collection
from pathlib import Path
from urllib.parse import quote

from regimevol._errors import DataError
from regimevol._workflow.control import PREFIX
from regimevol._workflow.sources import sha256

_TIMEOUT = 30  # seconds of silence


class _NoServerError(DataError):
    """The other files need not wait for the same answer."""


def read_manifest(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _address(server: str, entry: dict[str, str]) -> str:
    parts = (quote(entry[key]) for key in ("github_repository", "commit", "path"))
    return "/".join([server.rstrip("/"), *parts])


def _fetch(address: str, digest: str, target: Path) -> None:
    """`target` appears only once the download is whole and has the right hash."""
    import pooch  # noqa: PLC0415 (slow, and a build with its files in place has no use for it)
    import requests  # noqa: PLC0415

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT, chunk_size=2**16)
    try:
        pooch.retrieve(
            address, f"sha256:{digest}", target.name, target.parent, downloader=downloader
        )
    except requests.HTTPError as error:
        raise DataError(f"the server answered {str(error).partition(' for url')[0]}") from None
    except (requests.ConnectionError, requests.Timeout):
        raise _NoServerError("the server cannot be reached") from None
    except requests.RequestException:
        raise DataError("the download broke off") from None
    except ValueError:
        raise DataError("what arrived does not have the manifest's SHA-256") from None
    except OSError as error:
        raise DataError(f"it cannot be written ({error.strerror or 'no permission'})") from None
    target.chmod(target.parent.stat().st_mode & 0o666)  # pooch leaves it private


def download(manifest: Path, folder: Path, server: str, required: Collection[str]) -> None:
    """Fetch what `folder` lacks. Only the loss of a `required` file is an error."""
    failures: dict[str, list[str]] = {}
    offline, fatal = "", False
    for entry in read_manifest(manifest):
        target, address = folder / entry["file"], _address(server, entry)
        if target.is_file() and target.stat().st_size:
            if sha256(target) != entry["sha256"]:
                print(
                    f"{PREFIX}{target} does not have the manifest's SHA-256. It is kept, and the "
                    "pages will say so. Delete it to download the pinned file.",
                    file=sys.stderr,
                )
            continue
        reason = offline
        if not offline:
            try:
                _fetch(address, entry["sha256"], target)
                print(f"Downloaded {target}", file=sys.stderr)
                continue
            except DataError as error:
                reason = str(error)
                offline = reason if isinstance(error, _NoServerError) else ""
        failures.setdefault(reason, []).append(f"  {target}  from  {address}")
        fatal = fatal or entry["file"] in required
    if failures:
        message = "\n".join(
            "\n".join([f"Not downloaded, because {reason}. Put there by hand:", *lines])
            for reason, lines in failures.items()
        )
        if fatal:
            raise DataError(message)
        print(f"{PREFIX}{message}\nThe study builds without these.", file=sys.stderr)
