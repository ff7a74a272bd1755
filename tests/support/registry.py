"""Schema registries on loopback: the real Apicurio, and a small one that can misbehave."""

import base64
import json
import re
import subprocess
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from tests.support.node import CACHE
from tests.support.waiting import free_port, wait_until
from tests.support.worker import http_get

_APICURIO = "2.3.1.Final"


@contextmanager
def apicurio(directory):
    """Gives the URL of its Confluent-compatible API. Maven downloads it the first time."""
    archive = CACHE / f"apicurio-registry-app-{_APICURIO}-all.tar.gz"
    if not archive.exists():
        artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{_APICURIO}:tar.gz:all"
        goal = ["dependency:copy", artifact, f"-DoutputDirectory={CACHE}"]
        subprocess.run(["mvn", "-q", "-B", *goal], cwd=directory, check=True)
    with tarfile.open(archive) as files:
        files.extractall(directory, filter="data")
    port = free_port()
    java = ["java", "-Xmx400m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    java += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    java += ["-jar", f"apicurio-registry-app-{_APICURIO}-runner.jar"]
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    with (
        Path(directory, "apicurio.log").open("w") as log,
        subprocess.Popen(java, cwd=directory, stdout=log, stderr=log) as process,
    ):
        try:
            wait_until(lambda: http_get(f"{url}/subjects")[0] == 200, "Apicurio to start", 180)
            yield url
        finally:
            process.kill()


class SmallRegistry:
    """The routes of Confluent's API that serializers and streamest use."""

    def __init__(self, tls=None):
        self.schemas = {}  # by id
        self.subjects = {}  # each with its ids, in the order of its versions
        self.next_id = 1
        self.requests = []
        self.status = None  # to answer every request with
        self.lists = True
        self.longest_list = 1000
        self.login = None  # USER:PASSWORD
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def add(self, schema, kind="AVRO", subject="s", references=()):
        """Gives the frame of a record with this schema."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        body = {"schema": text, "schemaType": kind, "references": list(references)}
        return self._register(subject, body)["id"].to_bytes(5)

    def answer(self, method, target, authorization, body):
        self.requests.append(target)
        if self.status:
            return self.status, "<html>a proxy's page</html>"
        if (
            self.login
            and authorization != f"Basic {base64.b64encode(self.login.encode()).decode()}"
        ):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        path, query = urlsplit(target).path, parse_qs(urlsplit(target).query)
        found = None
        if method == "POST":
            found = self._register(unquote(path.split("/")[2]), json.loads(body))
        elif match := re.fullmatch(r"/schemas/ids/(\d+)", path):
            found = self.schemas.get(int(match[1]))
        elif match := re.fullmatch(r"/schemas/guids/(.+)", path):
            found = next((s for s in self.schemas.values() if s["guid"] == match[1]), None)
        elif match := re.fullmatch(r"/subjects/([^/]+)/versions/(\d+)", path):
            ids = self.subjects.get(unquote(match[1]), [])[int(match[2]) - 1 :]
            found = self.schemas[ids[0]] if ids else None
        elif path == "/schemas" and self.lists:
            offset, limit = int(query["offset"][0]), min(int(query["limit"][0]), self.longest_list)
            found = list(self.schemas.values())[offset : offset + limit]
        else:
            return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        return (
            (404, {"error_code": 40403, "message": "Not found"}) if found is None else (200, found)
        )

    def _register(self, subject, body):
        ids = self.subjects.setdefault(subject, [])
        for known in map(self.schemas.get, ids):
            if known["schema"] == body["schema"]:
                return known
        number, self.next_id = self.next_id, self.next_id + 1
        ids.append(number)
        guid = f"00000000-0000-4000-8000-{number:012}"
        fields = {"id": number, "guid": guid, "subject": subject, "version": len(ids)}
        self.schemas[number] = body | fields
        return self.schemas[number]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = self.server.registry.answer(
            self.command, self.path, self.headers.get("Authorization"), body
        )
        content = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
