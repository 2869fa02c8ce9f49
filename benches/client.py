"""A served engine on loopback, and a client of it."""

import http.client
import json
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import REELFLOW


class Client:
    def __init__(self, address: str, process: int) -> None:
        self.address, self.process = address, process
        self.connection = http.client.HTTPConnection(address)

    def another(self) -> "Client":
        return Client(self.address, self.process)

    def ask(self, path: str, body: object = None) -> Any:
        """Bytes are sent as they are, and any other body as JSON."""
        content = body if isinstance(body, bytes) else json.dumps(body) if body else None
        self.connection.request("GET" if body is None else "POST", path, content)
        response = self.connection.getresponse()
        answer = response.read()
        if response.status != 200:
            raise SystemExit(f"{path}: {answer!r}")
        return json.loads(answer)

    def milliseconds(self, path: str, body: object = None) -> float:
        started = time.perf_counter()
        self.ask(path, body)
        return 1000 * (time.perf_counter() - started)

    def metrics(self) -> str:
        self.connection.request("GET", "/metrics")
        return self.connection.getresponse().read().decode()

    def memory(self, figure: str) -> int:
        """The server's bytes, on Linux: `VmRSS` now, or `VmHWM` at the peak."""
        return int(re.findall(figure + r":\s+(\d+)", Path(f"/proc/{self.process}/status").read_text())[0]) * 1024

    def wait_for_model(self, path: str) -> None:
        """Until then, the answers come from a simpler model and say so."""
        while any("being trained" in note for note in self.ask(path).get("notes", [])):
            time.sleep(0.5)


@contextmanager
def served(*flags: object, binary: object = REELFLOW) -> Iterator[Client]:
    words = [binary, "serve", *flags, "--listen", "127.0.0.1:0", "-w", 2]
    with subprocess.Popen(list(map(str, words)), stderr=subprocess.PIPE, text=True) as server:
        try:
            yield Client(next(line for line in server.stderr or [] if "listening" in line).split("//")[1].strip(), server.pid)
        finally:
            server.kill()
