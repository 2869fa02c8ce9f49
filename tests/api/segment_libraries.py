"""Segment's own Python and Node libraries send a guest's views, a sign-in and an order to a server on loopback.

A proxy passes each request on and loses its first answer, so every call is retried after it was applied.

    python segment_libraries.py BINARY    # in a folder with segment.js and its package
"""

import http.client
import json
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from segment.analytics import Client

WRITE_KEY = "a-write-key"


def ask(address, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection(address)
    connection.request(method, path, body, headers or {})
    response = connection.getresponse()
    return response.status, response.read()


def lossy_proxy(address, repeats):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, answer = ask(address, "POST", self.path, self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers))
            assert status == 200, answer
            repeats.append(json.loads(answer)["repeated"])
            self.send_response(200 if repeats[-1] else 503)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    proxy = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{proxy.server_port}"


def send_by_python(url, user, gzip=False):
    client, guest = Client(WRITE_KEY, host=url, gzip=gzip, upload_size=2), f"guest of {user}"
    for product in "mug", "tray":
        client.track(anonymous_id=guest, event="Product Viewed", properties={"product_id": product})
    client.alias(guest, user) if gzip else client.identify(user, anonymous_id=guest)
    client.track(user, "Order Completed", {"order_id": "o1", "products": [{"product_id": "mug", "price": 9.5, "quantity": 2}]})
    client.shutdown()


def check(address):
    senders = {
        "python": send_by_python,
        "python-gzip": lambda url, user: send_by_python(url, user, gzip=True),
        "node": lambda url, user: subprocess.run(["node", "segment.js", url, WRITE_KEY, user], check=True),
    }
    for user, send in senders.items():
        repeats = []
        send(lossy_proxy(address, repeats), user)
        rows = json.loads(ask(address, "GET", f"/v1/users/{user}/events")[1])["rows"]
        events = sorted((row["title_id"], row["type"], row["value"]) for row in rows)
        assert events == [("mug", "purchase", 19), ("mug", "view", 1), ("tray", "view", 1)], (user, events)
        assert sum(repeats) == 4, (user, repeats)
        print(f"{user}: each of 4 calls came twice, and counts once")


if __name__ == "__main__":
    command = [sys.argv[1], "serve", "--listen", "127.0.0.1:0", "--train", "most-rated"]
    with subprocess.Popen(command, env={**os.environ, "REELFLOW_WRITE_KEY": WRITE_KEY}, stderr=subprocess.PIPE, text=True) as server:
        try:
            check(next(found[1] for line in server.stderr if (found := re.search(r"http://(127\.0\.0\.1:\d+)", line))))
        finally:
            server.terminate()
