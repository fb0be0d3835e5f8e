"""The step that fetches the files of the manifest, each at its pinned commit."""

import csv
from collections.abc import Collection
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING
from urllib.parse import quote

from regimevol._errors import DataError
from regimevol._workflow.control import PREFIX, tell
from regimevol._workflow.sources import sha256

if TYPE_CHECKING:
    from regimevol._workflow.download_faults import Fault

_ATTEMPTS = 4
# All in seconds.
_TIMEOUT = (10.0, 30.0)  # to connect, and of silence
_QUICK_TIMEOUT = (3.0, 3.0)
_LONGEST_PAUSE = 120
_PATIENCE = 360  # for the pauses that the server asks for between two successes


def read_manifest(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _address(server: str, entry: dict[str, str]) -> str:
    parts = (quote(entry[key]) for key in ("github_repository", "commit", "path"))
    return "/".join([server.rstrip("/"), *parts])


def _attempt(address: str, digest: str, target: Path, *, quick: bool) -> "Fault | None":
    """`target` appears only once the download is whole and has the right hash."""
    import pooch  # noqa: PLC0415 (slow, and a build with its files in place has no use for it)

    from regimevol._workflow.download_faults import diagnose  # noqa: PLC0415

    pooch.get_logger().setLevel("WARNING")
    timeout = _QUICK_TIMEOUT if quick else _TIMEOUT
    downloader = pooch.HTTPDownloader(timeout=timeout, chunk_size=2**16)
    try:
        pooch.retrieve(
            address, f"sha256:{digest}", target.name, target.parent, downloader=downloader
        )
    except (OSError, ValueError, TypeError) as error:  # TypeError: a proxy with no host
        return diagnose(error, address)
    target.chmod(target.parent.stat().st_mode & 0o666)  # pooch leaves it private
    return None


class _Client:
    """Retries downloads from one server, and remembers from file to file how it is doing."""

    def __init__(self) -> None:
        self._last: Fault | None = None
        # Since the last success:
        self._lasting: set[str] = set()  # the reasons that outlasted all of a file's attempts
        self._paused = 0.0

    def fetch(self, address: str, digest: str, target: Path) -> str:
        """Return what went wrong and its remedy, or nothing."""
        for attempt in range(_ATTEMPTS):
            if refusal := self._refusal():
                return refusal
            self._wait(2 ** (attempt - 1) if attempt else 0, target)
            quick = bool(self._lasting) and not attempt
            fault = self._last = _attempt(address, digest, target, quick=quick)
            if fault is None:
                self._lasting, self._paused = set(), 0
                return ""
            failure = f"{fault.reason}. {fault.remedy}"
            if not fault.may_pass or fault.reason in self._lasting:
                break
            if attempt == _ATTEMPTS - 1:
                self._lasting.add(fault.reason)
        return self._refusal() or failure

    def _refusal(self) -> str:
        """Why not to ask at all, if the server wants a longer pause than it will get."""
        last = self._last
        if last is None or last.pause <= min(_LONGEST_PAUSE, _PATIENCE - self._paused):
            return ""
        return f"{last.reason} and asked for a wait of {last.pause:,.0f} s. Try again after that."

    def _wait(self, back_off: float, target: Path) -> None:
        if self._last is not None and (seconds := max(back_off, self._last.pause)):
            tell(f"Waiting {seconds:.0f} s to try {target}, because {self._last.reason}")
            self._paused += self._last.pause
            sleep(seconds)


def download(manifest: Path, folder: Path, server: str, required: Collection[str]) -> None:
    """Fetch what `folder` lacks. Only the loss of a `required` file is an error."""
    failures: dict[str, list[str]] = {}
    client, fatal = _Client(), False
    for entry in read_manifest(manifest):
        target, address = folder / entry["file"], _address(server, entry)
        if target.is_file() and target.stat().st_size:
            if sha256(target) != entry["sha256"]:
                tell(
                    f"{PREFIX}{target} does not have the manifest's SHA-256. It is kept, and the "
                    "pages will say so. Delete it to download the pinned file."
                )
        elif failure := client.fetch(address, entry["sha256"], target):
            failures.setdefault(failure, []).append(f"  {target}  from  {address}")
            fatal = fatal or entry["file"] in required
        else:
            tell(f"Downloaded {target}")
    if failures:
        message = "\n".join(
            "\n".join([f"Not downloaded, because {failure} Or put there by hand:", *lines])
            for failure, lines in failures.items()
        )
        if fatal:
            raise DataError(message)
        tell(f"{PREFIX}{message}\nThe study builds without these.")
