"""A Dask worker, with a scheduler of its own if no address is given. It can reach nothing but loopback."""

import asyncio
import gc
import sys

HOST = "127.0.0.1"


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in (HOST, "::1"):
            raise PermissionError(f"{address} is not loopback")


async def serve(address=None):
    from distributed import Scheduler, Worker

    where = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    address = address or (await Scheduler(**where)).address
    async with Worker(address, nthreads=1, memory_limit="2GB", **where) as worker:
        print(address, flush=True)
        await asyncio.wait_for(worker.finished(), 900)


if __name__ == "__main__":
    gc.set_threshold(1_000_000)  # as the program does
    sys.addaudithook(stay_on_loopback)
    asyncio.run(serve(*sys.argv[1:]))
