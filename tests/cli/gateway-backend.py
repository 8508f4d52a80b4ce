"""A chat backend with the standard library alone. It knows nothing of the tunnel."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# A stream goes on only once its caller has seen the first word, which shows that nothing buffers it.
seen = threading.Event()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        seen.set()
        self.answer(200, {"object": "list", "data": [{"id": "secret-model"}]})

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.headers["Authorization"] != "Bearer secret-api-key":
            return self.answer(401, {"error": {"message": "Unknown key"}})
        words = ["secret-answer ", "to ", request["messages"][0]["content"]]
        if not request.get("stream"):
            return self.answer(200, {"choices": [{"message": {"content": "".join(words)}}]})

        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        for word in words:
            chunk = {"choices": [{"delta": {"content": word}}]}
            self.wfile.write(f"data: {json.dumps(chunk)}\n\n".encode())
            seen.wait()
        self.wfile.write(b"data: [DONE]\n\n")

    def answer(self, status, body):
        data = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)


server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
