"""Opens a file in headless Chromium, over the DevTools protocol, and notes what the page did."""

import json
import os
import select
import shutil
import subprocess
from dataclasses import dataclass
from itertools import count

PATIENCE_SECONDS = 60
_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
    "--remote-debugging-pipe",
    *["--no-sandbox"] * (os.geteuid() == 0),
]


@dataclass
class Visit:
    complaints: list
    requests: list
    """Other than for the page itself and for data: URLs."""
    image_widths: list
    text: str


class Browser:
    def __init__(self, profile):
        program = next(
            filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
        )
        assert program, "this test needs Chromium on the PATH"
        # Chromium takes orders on descriptor 3 and answers on 4.
        wiring = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        line = ["sh", "-c", wiring, "sh", program, *_FLAGS, f"--user-data-dir={profile}"]
        self._process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._unread, self._events, self._ids = b"", [], count(1)

    def close(self):
        with self._process:
            self._process.terminate()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0], "Chromium is silent"
            more = self._process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        self._events.append(json.loads(message))
        return self._events[-1]

    def _call(self, method, session=None, **params):
        order = {"id": next(self._ids), "method": method, "params": params}
        self._process.stdin.write(
            json.dumps(order | ({"sessionId": session} if session else {})).encode() + b"\0"
        )
        while (answer := self._receive()).get("id") != order["id"]:
            pass
        return answer["result"]

    def _seen(self, *methods):
        return [event["params"] for event in self._events if event.get("method") in methods]

    def visit(self, path):
        target = self._call("Target.createTarget", url="about:blank")["targetId"]
        session = self._call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in "Page", "Network", "Log", "Runtime":
            self._call(f"{domain}.enable", session)
        self._events.clear()
        self._call("Page.navigate", session, url=path.as_uri())
        question = """new Promise(done => {
            const widths = () => [...document.images].map(image => image.naturalWidth);
            const answer = () => done([widths(), document.body.innerText]);
            document.readyState == "complete" ? answer() : addEventListener("load", answer);
        })"""
        answer = self._call(
            "Runtime.evaluate", session, expression=question, returnByValue=True, awaitPromise=True
        )
        self._call("Target.closeTarget", targetId=target)
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return Visit(
            self._seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled"),
            [url for url in urls if url != path.as_uri() and not url.startswith("data:")],
            *answer["result"]["value"],
        )
