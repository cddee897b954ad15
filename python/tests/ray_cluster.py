"""A Ray cluster of a head and two workers that reaches for nothing beyond loopback."""

import contextlib
import tempfile

import pytest

ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # On any system, this keeps Ray from finding its address by a route to a public name server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Or else Ray would keep a token in the home folder.
    "RAY_AUTH_TOKEN": "0" * 64,
    "RAY_DATA_DISABLE_PROGRESS_BARS": "1",
    "RAY_memory_monitor_refresh_ms": "0",
    "RAY_task_retry_delay_ms": "0",
}


@contextlib.contextmanager
def running():
    # Not under pytest's folder, whose path is too long for a socket.
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        for name, value in (ENVIRONMENT | {"RAY_TMPDIR": scratch}).items():
            patch.setenv(name, value)
        import ray
        from ray._private import accelerators, node, ray_constants
        from ray.cluster_utils import Cluster

        # Ray reads this on import, which may have come earlier.
        patch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", False)
        # Even without a dashboard and usage reports, that process asks clouds' metadata addresses.
        patch.setattr(node.Node, "start_api_server", lambda *_, **__: None)
        # So does the detection of some accelerators, which a stated number prevents.
        none = dict.fromkeys(accelerators.get_all_accelerator_resource_names() - {"GPU"}, 0)
        settings = {"node_ip_address": "127.0.0.1", "num_gpus": 0, "resources": none}

        cluster = Cluster()
        try:
            cluster.add_node(num_cpus=0, include_dashboard=False, no_monitor=True, **settings)
            for _ in range(2):
                cluster.add_node(num_cpus=1, **settings)
            ray.init(cluster.address, _node_ip_address="127.0.0.1", log_to_driver=False)
            yield ray
        finally:
            ray.shutdown()
            cluster.shutdown()
