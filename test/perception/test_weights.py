import http.server
import socket
import threading

import pytest

from casmo_ros.perception import weights as lookup
from casmo_ros.perception.weights import NoWeightsError, WeightsError, cache_path, find_weights


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.delenv("CASMO_WEIGHTS", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("CASMO_WEIGHTS_URL", (tmp_path / "nothing").as_uri())
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def server(monkeypatch):
    """Serves its `body`, or 404, on loopback."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200 if self.server.body else 404)
            self.end_headers()
            self.wfile.write(self.server.body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.requests = b"", 0
        monkeypatch.setenv("CASMO_WEIGHTS_URL", f"http://127.0.0.1:{server.server_port}/yolov5n.onnx")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_the_download_is_cached_and_a_damaged_cache_is_replaced(server, weights):
    server.body = weights.read_bytes()
    assert find_weights("") == find_weights("") == find_weights("", download=False) == cache_path()
    assert server.requests == 1
    cache_path().write_bytes(server.body[:1000])
    assert find_weights("").read_bytes() == server.body


@pytest.mark.parametrize(("body", "cause"), [(b"", "Not Found"), (b"<html>Log in to the wifi</html>", "SHA-256")])
def test_anything_but_the_official_file_is_not_kept(server, body, cause):
    server.body = body
    with pytest.raises(NoWeightsError, match=f"{cause}.*--weights"):
        find_weights("")
    assert not cache_path().exists()


@pytest.mark.parametrize(("listens", "cause"), [(False, "refused"), (True, "no answer|timed out")])
def test_a_refusing_or_silent_host_is_given_up(monkeypatch, listens, cause):
    monkeypatch.setattr(lookup, "_SILENCE_S", 0.2 if listens else 30)
    with socket.socket() as host:
        host.bind(("127.0.0.1", 0))
        if listens:
            host.listen()
        monkeypatch.setenv("CASMO_WEIGHTS_URL", f"http://127.0.0.1:{host.getsockname()[1]}/")
        with pytest.raises(NoWeightsError, match=cause):
            find_weights("")


def test_named_weights_need_no_network_and_the_setting_comes_first(server, weights, monkeypatch):
    monkeypatch.setenv("CASMO_WEIGHTS", str(weights))
    assert find_weights("") == weights
    monkeypatch.setenv("CASMO_WEIGHTS", "missing.onnx")
    assert find_weights(str(weights)) == weights
    assert server.requests == 0


def test_a_check_does_not_download(server):
    with pytest.raises(NoWeightsError):
        find_weights("", download=False)
    assert server.requests == 0


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.onnx", None, "cannot be read"),
        ("a.onnx", b"", "empty"),
        ("a.onnx", b"\n<!DOCTYPE html>", "web page"),
        ("a.pt", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.jpg", b"x", "ends in .onnx"),
    ],
)
def test_a_bad_named_file_is_an_error_that_allows_no_fallback(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(WeightsError, match=f"{name}.*{cause}") as error:
        find_weights(str(tmp_path / name))
    assert not isinstance(error.value, NoWeightsError)
