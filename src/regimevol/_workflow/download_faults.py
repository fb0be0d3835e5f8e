"""Why a download failed, what the user can do about it, and whether to try again."""

import os
import re
import socket
import ssl
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import responses

import requests
from requests.utils import get_environ_proxies, select_proxy

LATER = "Try again later, or name a mirror in the config key download_from."
_BUNDLE = "Set REQUESTS_CA_BUNDLE to a PEM file with the certificate of the authority to trust."
_TUNNEL = re.compile(r"Tunnel connection failed: (\d+)")


@dataclass(frozen=True)
class Fault:
    """No library's message goes in here, since it may quote a proxy's password."""

    reason: str
    remedy: str
    may_pass: bool = False
    pause: float = 0  # seconds for which the server wants to be left alone


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _proxy(address: str) -> str:
    """The proxy for `address`, named by where it is set. Empty if there is none."""
    try:
        url = select_proxy(address, get_environ_proxies(address))
    except ValueError:
        return ""
    if not url:
        return ""
    scheme = address.partition(":")[0]
    for name in (f"{scheme}_proxy", f"{scheme.upper()}_PROXY", "all_proxy", "ALL_PROXY"):
        if os.environ.get(name) == url:
            return f"the proxy in {name}"
    return "the system's proxy"


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _retry_after(headers: Mapping[str, str]) -> float:
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    until = _date(text)
    now = _date(headers.get("Date", "")) or datetime.now(UTC)  # our clock may be wrong
    return max((until - now).total_seconds(), 0) if until else 0


def _status(code: int) -> str:
    return f"{code} {responses.get(code, '')}".strip()


def _may_pass(code: int) -> bool:
    return code in (408, 429) or code >= 500


def _from_proxy(code: int, proxy: str) -> Fault:
    if code == 407:
        remedy = "Give it there as http://USER:PASSWORD@HOST:PORT, with symbols percent-encoded."
        return Fault(f"{proxy} wants a valid login (407)", remedy)
    if code in (502, 503, 504):
        return Fault(f"{proxy} cannot reach the server ({_status(code)})", LATER, may_pass=True)
    remedy = "Ask its administrator to allow the server, or list the server in no_proxy."
    return Fault(f"{proxy} refuses the request ({_status(code)})", remedy, _may_pass(code))


def _from_answer(response: requests.Response, proxy: str) -> Fault:
    code = response.status_code
    if code == 407:
        return _from_proxy(code, proxy or "a proxy that is missing from https_proxy")
    # Without TLS, a proxy's own answer looks like the server's.
    who = f"the server or {proxy}" if proxy and response.url.startswith("http:") else "the server"
    pause = _retry_after(response.headers) if code in (429, 503) else 0
    if code == 429:
        pause = max(pause, 1)
    remedy = LATER if _may_pass(code) else "Check the address, and the config key download_from."
    return Fault(f"{who} answered {_status(code)}", remedy, _may_pass(code), pause)


def _from_connection(error: requests.RequestException, proxy: str) -> Fault:
    causes = list(_causes(error))

    def caused_by(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    if caused_by(ssl.SSLCertVerificationError):
        whose = f"the server or of {proxy}" if proxy else "the server"
        remedy = f"Check this computer's date, and whether the network inspects HTTPS. {_BUNDLE}"
        return Fault(f"the certificate of {whose} cannot be verified", remedy)
    if tunnel := _TUNNEL.search(str(error)):
        return _from_proxy(int(tunnel[1]), proxy or "the proxy")
    who = f"the server or {proxy}" if proxy else "the server"
    # urllib3 blames the proxy for these too, though the server may have hung up.
    if caused_by(ConnectionResetError, BrokenPipeError, ssl.SSLEOFError):
        return Fault(f"{who} dropped the connection", LATER, may_pass=True)
    if isinstance(error, requests.exceptions.ProxyError):
        remedy = "Correct that setting, or remove it if this network needs no proxy."
        return Fault(f"{proxy or 'the proxy'} cannot be reached", remedy, may_pass=True)
    if isinstance(error, requests.exceptions.SSLError):
        remedy = "Check that the address serves HTTPS, and that any REQUESTS_CA_BUNDLE is PEM."
        return Fault("no secure connection can be made", remedy)
    for cause in causes:
        if isinstance(cause, socket.gaierror):
            remedy = "Check the network, and the spelling of any download_from in the config."
            passing = cause.errno == socket.EAI_AGAIN
            return Fault("the server's name does not resolve", remedy, passing)
    remedy = f"Check the network. {LATER}"
    if caused_by(TimeoutError):
        return Fault(f"{who} does not answer in time", remedy, may_pass=True)
    return Fault(f"{who} cannot be reached", remedy, may_pass=True)


def diagnose(error: OSError | ValueError | TypeError, address: str) -> Fault:
    proxy, kinds = _proxy(address), requests.exceptions
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _from_answer(error.response, proxy)
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return _from_connection(error, proxy)
    if isinstance(error, kinds.ChunkedEncodingError | kinds.ContentDecodingError):
        return Fault("the download broke off", LATER, may_pass=True)
    if isinstance(error, requests.TooManyRedirects):
        return Fault("the server redirects without end", LATER)
    if "hash of downloaded file" in str(error):  # pooch has no class for it
        remedy = "Check whether the network wants a login, or the mirror has another version."
        return Fault("what arrived does not have the manifest's SHA-256", remedy)
    if isinstance(error, ValueError | TypeError):
        if proxy:
            reason = f"the address of {proxy}, or of the server, cannot be used"
            return Fault(reason, "Write a proxy as http://HOST:PORT.")
        return Fault("the address cannot be used", "Check the config key download_from.")
    if "CA certificate bundle" in str(error):
        return Fault("the file of trusted certificates is missing", _BUNDLE)
    reason = f"it cannot be written ({error.strerror or 'no permission'})"
    return Fault(reason, "Check the folder's permissions and free space.")
