"""Schema registries on loopback: the real Apicurio, and small ones that imitate the others."""

import base64
import json
import re
import subprocess
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from google.protobuf.descriptor_pb2 import FileDescriptorProto

from streamest.symbols.registries import protoc, schemas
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
    """The routes of Confluent's API that serializers and streamest use, as Confluent answers."""

    def __init__(self, tls=None):
        self.schemas = {}  # by context and id
        self.subjects = {}  # each with its schemas, in the order of its versions
        self.next_id = 1
        self.requests = []
        self.status = None  # to answer every request with
        self.statuses = []  # to answer the next requests with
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

    def add(self, schema, kind="AVRO", subject="t-value", references=(), **fields):
        """Gives the frame of a record with this schema. `:.dr:s` is `s` in the context `.dr`."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        body = {"schema": text, "schemaType": kind, "references": list(references), **fields}
        return self._register(subject, body)["id"].to_bytes(5)

    def answer(self, method, target, authorization, body):
        self.requests.append(target)
        if status := self.statuses.pop(0) if self.statuses else self.status:
            return status, "<html>a proxy's page</html>"
        if (
            self.login
            and authorization != f"Basic {base64.b64encode(self.login.encode()).decode()}"
        ):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        if method == "POST":
            return 200, self._register(unquote(path.split("/")[2]), json.loads(body))
        return self.get(path, query)

    def get(self, path, query):
        if match := re.fullmatch(r"/schemas/ids/(\d+)(/versions)?", path):
            found = self.by_id(int(match[1]), query.get("subject"))
            if found and match[2]:
                return 200, [{"subject": found["subject"], "version": found["version"]}]
        elif match := re.fullmatch(r"/schemas/guids/(.+)", path):
            found = next((s for s in self.schemas.values() if s["guid"] == match[1]), None)
        elif match := re.fullmatch(r"/subjects/([^/]+)/versions/(\d+|latest)", path):
            versions = self.subjects.get(unquote(match[1]), [])
            found = next(iter(versions[-1 if match[2] == "latest" else int(match[2]) - 1 :]), None)
        elif path == "/subjects":
            return 200, list(self.subjects)
        elif path == "/schemas" and self.lists:
            offset, limit = int(query["offset"]), min(int(query["limit"]), self.longest_list)
            everywhere = query.get("subjectPrefix") == ":*:"
            listed = [s for (context, _), s in self.schemas.items() if everywhere or not context]
            return 200, listed[offset : offset + limit]
        else:
            return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if found is None:
            return 404, {"error_code": 40403, "message": "Not found"}
        return self.serialized(found) if query.get("format") == "serialized" else (200, found)

    def by_id(self, number, subject):
        """The subject in the default context, then in each other, and then the id alone."""
        if subject and re.fullmatch(r":\.[^:]+:", subject):  # a context by itself
            return self.schemas.get((subject, number))
        contexts = sorted({context for context, _ in self.schemas})
        versions = [s for c in contexts for s in self.subjects.get(f"{c}{subject}", ())]
        return next((s for s in versions if s["id"] == number), self.schemas.get(("", number)))

    def serialized(self, found):
        """A test gives the descriptor in `compiled`, as it may have hidden protoc."""
        return 200, found | {"schema": found.get("compiled", found["schema"])}

    def _register(self, subject, body):
        versions = self.subjects.setdefault(subject, [])
        for known in versions:
            if known["schema"] == body["schema"] and known.get("ruleSet") == body.get("ruleSet"):
                return known
        number, self.next_id = self.next_id, self.next_id + 1
        guid = f"00000000-0000-4000-8000-{len(self.schemas):012}"
        fields = {"id": number, "guid": guid, "subject": subject, "version": len(versions) + 1}
        versions.append(body | fields)
        self.schemas[re.match(r"(:\.[^:]*:)?", subject)[0], number] = versions[-1]
        return versions[-1]


class OlderConfluent(SmallRegistry):
    """It finds an id only in the subject that is asked for, and does not name that subject."""

    def by_id(self, number, subject):
        found = super().by_id(number, subject)
        return (
            found
            if found and (subject or ":").split(":")[-1] in ("", found["subject"].split(":")[-1])
            else None
        )

    def get(self, path, query):
        status, found = super().get(path, query)
        if re.fullmatch(r"/schemas/ids/\d+", path):
            found = {name: found[name] for name in found if name != "subject"}
        return status, found


class Apicurio3(SmallRegistry):
    """Versions 3.1.1 to 3.3.1."""

    def serialized(self, found):
        if found["schemaType"] != "PROTOBUF":
            return 400, {"error_code": 400, "message": "The format is not supported"}
        return 200, found | {"schema": base64.b64decode(found["compiled"]).decode("latin-1")}


class Karapace(SmallRegistry):
    """Its descriptor of an optional field is in no oneof, and that of a map has no entry."""

    def get(self, path, query):
        if path.startswith("/schemas/guids/"):
            return 404, {"detail": "Not Found"}
        return super().get(path, query)

    def serialized(self, found):
        if found["schemaType"] != "PROTOBUF":
            return 200, found
        file = FileDescriptorProto.FromString(base64.b64decode(found["compiled"]))
        for message in file.message_type:
            message.ClearField("oneof_decl")
            message.ClearField("nested_type")
        return 200, found | {"schema": base64.b64encode(file.SerializeToString()).decode()}


class Redpanda(SmallRegistry):
    """With ACLs. It hides whether an id exists, and has no list of schemas."""

    readable = ()  # subjects

    def get(self, path, query):
        if path == "/subjects":
            return 200, [subject for subject in self.subjects if subject in self.readable]
        if not path.startswith(("/schemas/ids/", "/subjects/")):
            return 404, {"error_code": 404, "message": "Not found"}
        status, found = super().get(path, query)
        if status == 200 and found["subject"] in self.readable:
            return status, found
        return 403, {"error_code": 403, "message": "Forbidden (missing required ACLs)"}


def descriptor_of(text):
    """What Confluent's registry gives for `format=serialized`."""
    file = protoc.files_of(schemas.Schema("PROTOBUF", text))[-1]
    return base64.b64encode(file.SerializeToString()).decode()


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
