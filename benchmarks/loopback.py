"""A real dask scheduler and real worker processes on loopback, and a link to them with a delay."""

import asyncio
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@contextmanager
def started(program: str, folder: Path, *arguments: str) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *_LOOPBACK]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler_in(folder: Path) -> Iterator[tuple[str, subprocess.Popen]]:
    file, deadline = folder / "scheduler.json", time.monotonic() + 120
    with started("scheduler", folder, "--port", "0", "--scheduler-file", str(file)) as process:
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], process


@contextmanager
def workers_of(address: str, folder: Path, count: int) -> Iterator[list[subprocess.Popen]]:
    """Each has one thread."""
    from distributed import Client

    with ExitStack() as stack:
        options = ("--nthreads", "1", "--no-nanny")
        processes = [stack.enter_context(started("worker", folder, address, *options)) for _ in range(count)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        yield processes


@contextmanager
def delayed(address: str, seconds: float) -> Iterator[str]:
    """Another address of the same scheduler, by which all that is sent either way arrives so much later."""
    port, loop = int(address.rpartition(":")[2]), asyncio.new_event_loop()

    async def carry(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
        with suppress(ConnectionError):
            while chunk := await source.read(1 << 20):
                loop.call_later(seconds, target.write, chunk)
        loop.call_later(seconds, target.close)

    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    server = loop.run_until_complete(asyncio.start_server(join, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        loop.call_soon_threadsafe(server.close)
