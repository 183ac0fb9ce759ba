"""A Ray cluster of two nodes that contacts nothing beyond loopback.

Run as a module, it is the cluster: it prints its address, kills the second node for each line of
input, and stops when the input ends.
"""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace


@contextmanager
def ray_cluster():
    # Not under tmp_path, which is too long for the name of a Unix socket.
    with (
        tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home,
        socket.socket() as deaf,
    ):
        deaf.bind(("127.0.0.1", 0))
        # Without this file Ray asks the cloud metadata addresses where it is, statistics or no.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        environment = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_AUTH_MODE": "token",
            "RAY_USAGE_STATS_ENABLED": "0",
            # With statistics off, Ray still reports that they are off.
            "RAY_USAGE_STATS_REPORT_URL": f"http://127.0.0.1:{deaf.getsockname()[1]}",
            # On any system, this binds to loopback and opens no outward socket to learn an address.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        command = [sys.executable, __file__]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:

            def kill_second_node():
                print(file=process.stdin, flush=True)
                assert process.stdout.readline() == "killed\n"

            try:
                address, node_pid = process.stdout.readline().split()
                yield SimpleNamespace(
                    address=address,
                    environment=environment,
                    second_node_pid=int(node_pid),
                    kill_second_node=kill_second_node,
                )
            finally:
                process.stdin.close()
                process.wait(120)


def main():
    from ray._private.accelerators import get_all_accelerator_resource_names
    from ray.cluster_utils import Cluster

    # Stating each count turns detection off; that of TPUs would ask a metadata address.
    none = dict.fromkeys(get_all_accelerator_resource_names() - {"GPU"}, 0)
    node = {"node_ip_address": "127.0.0.1", "num_cpus": 1, "num_gpus": 0, "resources": none}
    quick_to_notice = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
    cluster = Cluster()
    try:
        cluster.add_node(
            include_dashboard=False, no_monitor=True, _system_config=quick_to_notice, **node
        )
        second = cluster.add_node(**node)
        print(cluster.address, second.all_processes["raylet"][0].process.pid, flush=True)
        for _ in sys.stdin:
            cluster.remove_node(second, allow_graceful=False)
            print("killed", flush=True)
    finally:
        cluster.shutdown()


if __name__ == "__main__":
    main()
