"""Fetching the papers' files, from a server on the loopback interface."""

import os
import shutil
import signal
import socket
import ssl
import subprocess
import threading
import time
from email.utils import formatdate

import pytest
import requests
from projects import Project, price_file
from servers import (
    FILES,
    FIRST,
    MANIFEST,
    NOON,
    ONLY_SECOND,
    SECOND,
    Handler,
    Proxy,
    busy,
    hang_up,
    reset,
    serving,
    silence,
    stall,
)

from regimevol import DataError
from regimevol._workflow import download as step
from regimevol._workflow.download import download


@pytest.fixture(autouse=True)
def no_network_settings(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    seconds = []
    monkeypatch.setattr(step, "sleep", seconds.append)
    return seconds


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(step, "_TIMEOUT", (5, 0.3))
    monkeypatch.setattr(step, "_QUICK_TIMEOUT", (5, 0.01))


@pytest.fixture
def server():
    with serving(Handler) as own:
        yield own


@pytest.fixture
def proxy(monkeypatch):
    monkeypatch.delenv("no_proxy")
    with serving(Proxy) as own:
        own.login = own.address.replace("//", "//me:s3cret@")
        yield own


@pytest.fixture
def tls_server(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with serving(Handler, tls) as own:
        yield own


@pytest.fixture
def raw(tmp_path):
    return tmp_path / "raw"


@pytest.fixture
def fetch(tmp_path, raw, server):
    (tmp_path / "manifest.csv").write_text(MANIFEST)
    return lambda required=FILES: download(tmp_path / "manifest.csv", raw, server.address, required)


@pytest.fixture
def failure(tmp_path, raw, server):
    """The message after failing to fetch `count` files."""

    def run(address=server.address, count=2):
        heading, row, _ = MANIFEST.splitlines(keepends=True)
        (tmp_path / "many.csv").write_text(heading + "".join(f"{n}{row}" for n in range(count)))
        with pytest.raises(DataError) as caught:
            download(tmp_path / "many.csv", raw, address, [f"0{FIRST}"])
        assert str(caught.value).count("  from  ") == count
        assert contents(raw) == {}
        return str(caught.value)

    return run


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_files_are_fetched_once_and_an_empty_one_again(fetch, raw, server):
    fetch()
    fetch()
    assert (contents(raw), len(server.asked)) == (FILES, 2)
    (raw / "ftse100.csv").write_bytes(b"")
    fetch()
    assert (contents(raw), len(server.asked)) == (FILES, 3)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ((404, 0, b""), "the server answered 404"),
        ((200, 0, b""), "does not have the manifest's SHA-256"),
        ((200, 6, b"<html>"), "does not have the manifest's SHA-256"),
        ((200, 1000, b"Date,"), "the download broke off"),
    ],
)
def test_a_bad_download_leaves_no_file_and_says_where_it_goes(fetch, raw, server, fault, reason):
    server.faults["ftse100.csv"] = fault
    with pytest.raises(DataError, match=reason) as caught:
        fetch()
    address = f"{server.address}/owner/repo/c0ffee/data/%5EA%20%231.csv"
    assert f"by hand:\n  {raw / 'ftse100.csv'}  from  {address}" in str(caught.value)
    assert contents(raw) == {"deep/b.txt": FILES["deep/b.txt"]}


def test_without_a_server_only_a_required_file_is_an_error(fetch, raw, server, capsys):
    server.shutdown()
    server.server_close()
    with pytest.raises(DataError, match="cannot be reached"):
        fetch()
    raw.mkdir(exist_ok=True)
    (raw / "ftse100.csv").write_bytes(FILES["ftse100.csv"])
    fetch(required=["ftse100.csv"])
    assert f"{raw / 'deep/b.txt'}  from" in capsys.readouterr().err


PASSING = [
    ((408,), "answered 408"),
    ((429,), "answered 429"),
    ((500,), "answered 500"),
    ((503,), "answered 503"),
    ((200, 1000, b"Date,"), "broke off"),
    (hang_up, "dropped the connection"),
    (reset, "dropped the connection"),
    (silence, "does not answer in time"),
    (stall, "does not answer in time"),
]


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("fault", "reason"), PASSING)
def test_a_passing_fault_is_retried(fetch, raw, server, waits, capsys, fault, reason):
    server.faults[FIRST] = [fault, fault]
    fetch()
    assert (contents(raw), waits) == (FILES, [1, 2])
    first, second, *_ = capsys.readouterr().err.splitlines()
    assert first.startswith(f"Waiting 1 s to try {raw / FIRST}, because")
    assert reason in second


@pytest.mark.parametrize(("fault", "reason"), PASSING)
def test_a_lasting_fault_spares_the_next_file(
    fetch, raw, server, waits, monkeypatch, fault, reason
):
    monkeypatch.setattr(step, "_TIMEOUT", (5, 0.1 if fault in (silence, stall) else 5))
    server.faults[FIRST] = fault
    with pytest.raises(DataError, match=reason):
        fetch()
    assert (contents(raw), waits[:3]) == (ONLY_SECOND, [1, 2, 4])


@pytest.mark.parametrize("fault", [(404,), (403,), (200, 6, b"<html>")])
def test_a_final_answer_is_not_retried(failure, server, waits, fault):
    server.faults[FIRST] = fault
    failure()
    assert (len(server.asked), waits) == (2, [])


def test_a_new_fault_is_retried_after_another_has_lasted(fetch, raw, server):
    server.faults = {FIRST: hang_up, SECOND: [(500,), (500,)]}
    fetch(required=[SECOND])
    assert contents(raw) == ONLY_SECOND


def test_a_success_brings_back_the_retries(server, waits, tmp_path, raw):
    server.faults[FIRST] = hang_up
    (tmp_path / "three.csv").write_text(f"{MANIFEST}again{MANIFEST.splitlines()[1]}")
    download(tmp_path / "three.csv", raw, server.address, [])
    assert waits == [1, 2, 4] * 2


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize(
    ("value", "wait"),
    [
        ("120", 120),
        ("Mon, 01 Jan 2001 12:00:45 GMT", 45),
        ("Mon Jan  1 12:00:45 2001", 45),
        ("Mon, 01 Jan 2001 11:00:00 GMT", 1),
        ("-5", 1),
        ("soon", 1),
    ],
)
def test_retry_after_is_honoured(fetch, raw, server, waits, status, value, wait):
    server.faults[FIRST] = [busy(status, value, Date=NOON)]
    fetch()
    assert (contents(raw), waits) == (FILES, [wait])


def test_a_date_is_read_by_our_clock_if_the_server_gives_no_time(fetch, server, waits):
    server.faults[FIRST] = [busy(429, formatdate(time.time() + 100, usegmt=True))]
    fetch()
    assert waits == [pytest.approx(95, abs=5)]


def test_the_wait_is_real(fetch, server, monkeypatch):
    monkeypatch.setattr(step, "sleep", time.sleep)
    server.faults[FIRST] = [busy(429, "1")]
    start = time.monotonic()
    fetch()
    assert time.monotonic() - start >= 1


def test_retry_after_holds_for_the_next_file_too(fetch, raw, server, waits):
    server.faults[FIRST] = busy(429, "10")
    fetch(required=[])
    assert (contents(raw), waits) == (ONLY_SECOND, [10] * 4)


def test_a_server_that_wants_a_long_wait_is_not_asked_again(failure, server, waits):
    server.faults[FIRST] = busy(429, "86400")
    assert "429 Too Many Requests and asked for a wait of 86,400 s" in failure()
    assert (len(server.asked), waits) == (1, [])


def test_a_server_that_is_always_busy_is_given_up(failure, server, waits):
    server.faults[FIRST] = busy(503, "60")
    assert "asked for a wait of 60 s" in failure(count=30)
    assert (len(server.asked), waits) == (7, [60] * 6)


def test_a_dead_server_costs_one_back_off(failure, server, waits):
    server.shutdown()
    server.server_close()
    assert "the server cannot be reached. Check the network." in failure(count=30)
    assert waits == [1, 2, 4]


@pytest.mark.usefixtures("impatient")
def test_a_silent_server_gets_one_quick_attempt_at_each_later_file(failure, server, monkeypatch):
    timeouts, get = [], requests.get

    def spy(url, timeout, **options):
        timeouts.append(timeout[1])
        return get(url, timeout=timeout, **options)

    monkeypatch.setattr(requests, "get", spy)
    server.faults[FIRST] = silence
    assert "the server does not answer in time" in failure(count=30)
    assert timeouts == [0.3] * 4 + [0.01] * 29


@pytest.mark.parametrize(
    ("code", "expected"), [(socket.EAI_NONAME, []), (socket.EAI_AGAIN, [1, 2, 4])]
)
def test_a_name_that_does_not_resolve(failure, waits, monkeypatch, code, expected):
    def unknown(*_):
        raise socket.gaierror(code, "unknown")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert "the server's name does not resolve. Check the network" in failure()
    assert waits == expected


@pytest.mark.parametrize("variable", ["http_proxy", "HTTPS_PROXY", "all_proxy"])
def test_a_dead_proxy_is_named(failure, server, proxy, monkeypatch, capsys, variable):
    proxy.shutdown()
    proxy.server_close()
    monkeypatch.setenv(variable, proxy.login)
    scheme = "http" if variable == "http_proxy" else "https"
    message = failure(server.address.replace("http", scheme))
    assert f"because the proxy in {variable} cannot be reached. Correct" in message
    assert "s3cret" not in message + capsys.readouterr().err


@pytest.mark.parametrize(
    ("scheme", "status", "reason", "asked"),
    [
        ("http", 407, "the proxy in http_proxy wants a valid login (407)", 2),
        ("https", 407, "the proxy in https_proxy wants a valid login (407)", 2),
        ("http", 403, "the server or the proxy in http_proxy answered 403", 2),
        ("https", 403, "the proxy in https_proxy refuses the request (403", 2),
        ("https", 502, "the proxy in https_proxy cannot reach the server (502", 5),
    ],
)
def test_a_refusing_proxy_is_named(
    failure, server, proxy, monkeypatch, capsys, scheme, status, reason, asked
):
    proxy.status = status
    monkeypatch.setenv(f"{scheme}_proxy", proxy.login)
    message = failure(server.address.replace("http", scheme))
    assert reason in message
    assert "s3cret" not in message + capsys.readouterr().err
    assert (len(proxy.asked), server.asked) == (asked, [])


@pytest.mark.parametrize("url", ["http://me:s3cret@127.0.0.1:port", "http://me:s3cret@"])
def test_a_malformed_proxy_is_named(failure, monkeypatch, url):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("http_proxy", url)
    message = failure()
    assert "the proxy in http_proxy, or of the server, cannot be used" in message
    assert "s3cret" not in message


def test_an_unknown_certificate_is_final_and_the_remedy_works(
    failure, fetch, server, tls_server, raw, waits, tmp_path, monkeypatch
):
    message = failure(tls_server.address)
    assert "the certificate of the server cannot be verified" in message
    assert "REQUESTS_CA_BUNDLE" in message
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "absent.pem"))
    assert "trusted certificates is missing" in failure(tls_server.address)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert.pem"))
    server.address = tls_server.address
    fetch()
    assert (contents(raw), waits) == (FILES, [])


def test_ctrl_c_leaves_no_partial_file(fetch, raw, server):
    def interrupt(handler):
        handler.answer(200, 2**20, b"x" * 2**17)
        while not any(contents(raw).values()):
            time.sleep(0.01)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        silence(handler)

    server.faults[FIRST] = interrupt
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        with pytest.raises(KeyboardInterrupt):
            fetch()
    finally:
        signal.signal(signal.SIGINT, before)
    assert (contents(raw), len(server.asked)) == ({}, 1)


def test_the_target_downloads_and_a_changed_file_is_kept_and_shown(tmp_path, server):
    project = Project(tmp_path)
    (tmp_path / "config/manifest.csv").write_text(MANIFEST)
    with project.config() as config:
        config["download_from"] = server.address
        config["studies"]["papers"] = {"series": {"ftse100": {"files": ["ftse100.csv"]}}}
    project.build("download")
    assert contents(tmp_path / "data/raw") == FILES

    (tmp_path / "data/raw/ftse100.csv").write_text(price_file(2))
    series = ".snakemake/regimevol/studies/papers/series/ftse100"
    assert "It is kept" in project.build("download", series)
    assert project.text("data/raw/ftse100.csv") == price_file(2)
    assert "not the file that the manifest pins" in project.text(f"{series}/about.json")
