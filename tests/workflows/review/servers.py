"""`stocktree serve` as a process of its own, in a copy of the tutorial's folder."""

import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

import stocktree as st
from tests.workflows.review.planners import Planner


def tutorial(folder):
    """Copy the tutorial's files into a folder, and return it."""
    return shutil.copytree(st.example_path("tutorial"), folder, dirs_exist_ok=True)


class RemotePlanner(Planner):
    """A planner at a server's `process`, whose address is `url`."""

    def __init__(self, process, client):
        super().__init__(client)
        self.process, self.url = process, str(client.base_url).rstrip("/")

    def wait(self):
        deadline = time.monotonic() + 3600
        while self.get("plan")["activity"]:
            assert time.monotonic() < deadline
            time.sleep(0.1)


@contextmanager
def served(folder, *flags, start=("-m", "stocktree")):
    """Yield a `RemotePlanner` as soon as the server answers, and stop the server afterwards."""
    command = [sys.executable, *start, "serve", "--port", "0", *flags]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield RemotePlanner(process, client)
        finally:
            process.terminate()
