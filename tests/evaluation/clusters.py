"""Real Dask clusters on loopback."""

from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster

from tests.evaluation.support import wait_until


@contextmanager
def cluster_client(folder, workers, threads=1, processes=False, retries=1):
    """Yield a client. Workers in this process start at once, but a test cannot kill them."""
    with (
        # By default a LocalCluster removes a worker for good if it is absent 15 s after it died.
        # On a busy machine, a worker that a test kills several times may be restarting just then.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            processes=processes,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
            scheduler_kwargs={"allowed_failures": retries, "dashboard": False},
            # The limit would be on the memory of the whole test process.
            memory_limit=0,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def retire_busy_workers(client):
    busy = [worker for worker, tasks in client.processing().items() if tasks]
    client.retire_workers(busy, close_workers=True)


def lose_workers(client):
    client.cluster.scale(0)
    wait_until(lambda: not client.nthreads())


def stop_scheduler(client):
    """Close the scheduler, as if behind the back of its clients."""
    # The cluster object would otherwise spend 30 s in calling the scheduler when it is closed.
    client.sync(client.cluster.scheduler_comm.close_rpc)
    client.sync(client.cluster.scheduler.close)
