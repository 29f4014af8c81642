"""Run the real command, and talk to its services."""

import json
import re
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

from lowtide_lab.shell import wait_for

LOWTIDE = [sys.executable, "-m", "lowtide"]


def lowtide(*arguments, under=(), **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run([*under, *LOWTIDE, *map(str, arguments)], text=True, **{**pipes, **options})


def descendants(pid):
    files = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for file in files for child in file.read_text().split()]
    return children + [further for child in children for further in descendants(child)]


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def fetch(url, body=None, content_type="application/json", **headers):
    """The status and the JSON of the answer, whatever the status."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": content_type, **headers})
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, json.load(response)


class Service:
    """`lowtide run`, `serve` or `lab` in the background, with its log in a file."""

    def __init__(self, log_path, *arguments, program=LOWTIDE, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen([*program, *map(str, arguments)], stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, pattern, seconds=120):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, self.log
            return match

        return wait_for(f"the log to say {pattern!r}", found, seconds)

    @property
    def url(self):
        return self.wait_for_log(r"http://127\.0\.0\.1:\d+(?=\D)").group()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self.log)
