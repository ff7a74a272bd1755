"""An OpenID Connect issuer on loopback, which gives signed tokens for client credentials."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from joserfc import jwt
from joserfc.jwk import RSAKey

CLIENT, SECRET, AUDIENCE = "streamest", "c1ient-s3cret", "kafka"


class Issuer:
    """`/token` is well behaved. The other paths of `_answer` each go wrong in one way."""

    def __init__(self, lifetime):
        self.lifetime, self.tokens = lifetime, []
        self._key = RSAKey.generate_key(2048, {"kid": "one", "use": "sig", "alg": "RS256"})
        self._stopped = threading.Event()
        issuer = self

        class Routes(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send(200, {"keys": [issuer._key.as_dict(private=False)]})

            def do_POST(self):
                form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
                login = base64.b64decode(self.headers["Authorization"].split()[1]).decode()
                if answer := issuer._answer(self.path, login, form):
                    self.send(*answer)

            def send(self, status, body):
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Routes)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._server.shutdown()

    def _answer(self, path, login, form):
        if path == "/silent":
            self._stopped.wait()
            return None
        if path == "/failing":
            return 503, {"error": f"no database, for {login}"}
        if login != f"{CLIENT}:{SECRET}" or form["grant_type"] != ["client_credentials"]:
            # Careless on purpose: what an issuer says must not reach our log.
            return 401, {"error": "invalid_client", "error_description": f"{login} is wrong"}
        now = int(time.time())
        audience = "another" if path == "/for-another" else AUDIENCE
        claims = {"sub": CLIENT, "aud": audience, "iat": now, "exp": now + self.lifetime}
        token = jwt.encode({"alg": "RS256", "kid": "one"}, claims, self._key)
        self.tokens.append(token.replace(".", "") if path == "/opaque" else token)
        return 200, {"access_token": self.tokens[-1], "token_type": "Bearer"}
