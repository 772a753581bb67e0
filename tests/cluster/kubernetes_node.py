"""What the operator makes of a manifest, and a stand-in for the node that runs the pods.

Each pod gets its own loopback address, host name and process numbers, and a read-only root that
holds only the system, Python, this package, the kernels and the pod's volumes.
"""

import os
import random
import re
import shutil
import subprocess
import sys
import sysconfig
from contextlib import closing, suppress
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from dask_kubernetes.operator.controller import controller
from dask_kubernetes.operator.validation import validate_cluster_name

from copulagrid.cluster.local import CALM_ENVIRONMENT
from copulagrid.engine.numerics.cache import writable_root

from .processes import PATIENCE, has_ended, until

_SANDBOX = ["bwrap", "--unshare-pid", "--unshare-uts", "--die-with-parent"]
_SYSTEM = ("/usr", "/bin", "/lib", "/lib64", "/etc/ld.so.cache")
_KERNELS = "/opt/copulagrid/kernels"


def expand(document, workers=None):
    """The Service and the pods of a DaskJob or a DaskCluster, as the operator's handlers go."""
    name, namespace = document["metadata"]["name"], document["metadata"].get("namespace", "risk")
    validate_cluster_name(name)

    def inherited(part):
        own = part.get("metadata", {})
        keys = ("annotations", "labels")
        return [document["metadata"].get(key, {}) | own.get(key, {}) for key in keys]

    spec, made = document["spec"], {}
    if job := spec.get("job"):
        made["runner"] = controller.build_job_pod_spec(
            name, name, namespace, job["spec"], *inherited(job)
        )
        parts = spec["cluster"]["spec"]
        made["cluster"] = controller.build_cluster_spec(
            name, parts["worker"], parts["scheduler"], *inherited({})
        )
        spec = made["cluster"]["spec"]
    scheduler, worker = spec["scheduler"], spec["worker"]
    made["scheduler"] = controller.build_scheduler_deployment_spec(
        name, scheduler["spec"], *inherited(scheduler)
    )
    made["service"] = controller.build_scheduler_service_spec(
        name, scheduler["service"], *inherited(scheduler)
    )
    made["group"] = controller.build_default_worker_group_spec(name, worker, *inherited(worker))
    group = made["group"]["metadata"]["name"]
    for index in range(workers or worker["replicas"]):
        made[f"worker-{index}"] = controller.build_worker_deployment_spec(
            group, namespace, name, f"{index:010}", worker["spec"], *inherited(worker)
        )
    return made


def pods_of(made):
    return {
        role: each["spec"].get("template", each)
        for role, each in made.items()
        if each["kind"] in ("Pod", "Deployment")
    }


def substituted(text, env):
    """Kubernetes' rule for `$(NAME)` and `$$` in a container's command."""
    return re.sub(r"\$\$|\$\((\w+)\)", lambda m: env.get(m[1], m[0]) if m[1] else "$", text)


def _package_folders():
    """In an editable install they lie side by side, in a checkout that may be private to root."""
    for name in ("", ".cli", ".cluster", ".engine", ".jobs", ".report", ".storage"):
        yield from find_spec(f"copulagrid{name}").submodule_search_locations


def _mount(source, target, writable=False):
    """The folders above it are the sandbox's own, and open to the pod's user."""
    binding = "--bind" if writable else "--ro-bind-try"
    return ["--perms", "755", "--dir", Path(target).parent, binding, source, target]


class Pod:
    def __init__(self, template, address, command, env, log):
        self.name, self.address, self._log = template["metadata"]["name"], address, log
        (self._container,) = template["spec"]["containers"]
        with log.open("w") as output:
            self._sandbox = psutil.Popen(
                command, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def processes(self):
        """The container's command, and then what it has started."""
        (first,) = self._sandbox.children()
        return first.children(recursive=True)

    def _status(self, path, port):
        ports = {each["name"]: each["containerPort"] for each in self._container["ports"]}
        with closing(HTTPConnection(self.address, ports[port], PATIENCE)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status

    def passes_probes(self):
        assert self._sandbox.poll() is None, self.log
        with suppress(OSError):
            probes = (self._container[name] for name in ("readinessProbe", "livenessProbe"))
            return all(self._status(**probe["httpGet"]) == 200 for probe in probes)
        return False

    def ends_with(self, status):
        until(lambda: self._sandbox.poll() is not None)
        assert self._sandbox.returncode == status, self.log
        return self.log

    def kill(self):
        if self._sandbox.poll() is None:
            below = self._sandbox.children(recursive=True)
            self._sandbox.kill()
            self._sandbox.wait()
            until(lambda: all(map(has_ended, below)))


class Node:
    """`sources` holds the namespace's Secrets and ConfigMaps, each a dict of texts, by kind."""

    def __init__(self, folder):
        self._folder, self.pods = folder, []
        self.sources = {"secretRef": {}, "configMapRef": {}}
        # The manifests fix the ports, so test runs side by side keep apart by address.
        self._network = f"127.{random.randint(1, 254)}.{random.randint(1, 254)}"

    def start(self, made, *roles):
        """Start the pods of these roles, or all."""
        pods = pods_of(made)
        addresses = {role: f"{self._network}.{index}" for index, role in enumerate(pods, 1)}
        hosts = f"{addresses['scheduler']} {made['service']['metadata']['name']}\n"
        started = {role: self._run(pods[role], addresses[role], hosts) for role in roles or pods}
        self.pods += started.values()
        return started

    def _environment(self, container, address):
        # As deploy/Dockerfile sets them, but with this checkout's Python and package.
        env = {
            "PATH": f"{sysconfig.get_path('scripts')}:/usr/bin:/bin",
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            "COPULAGRID_CACHE_DIR": _KERNELS,
            "HOME": "/tmp",
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONUNBUFFERED": "1",
            **CALM_ENVIRONMENT,
        }
        # Where they are set, numpy needs them to compute as it does in this process.
        env |= {name: os.environ[name] for name in os.environ if name.startswith("OPENBLAS_")}
        for source in container.get("envFrom", ()):
            ((kind, reference),) = source.items()
            env |= self.sources[kind][reference["name"]]
        for each in container["env"]:
            if "valueFrom" in each:
                assert each["valueFrom"] == {"fieldRef": {"fieldPath": "status.podIP"}}
            # All of a pod's interfaces are, here, its one loopback address.
            value = substituted(each.get("value", address), env)
            env[each["name"]] = address if value == "0.0.0.0" else value
        return env

    def _volumes(self, spec, folder):
        volumes = {each["name"]: each for each in spec["volumes"]}
        for mount in spec["containers"][0]["volumeMounts"]:
            path = folder / mount["name"]
            path.mkdir()
            if secret := volumes[mount["name"]].get("secret"):
                for key, text in self.sources["secretRef"][secret["secretName"]].items():
                    (path / key).write_text(text)
                    (path / key).chmod(secret["defaultMode"])
                    os.chown(path / key, 0, spec["securityContext"]["fsGroup"])
            path.chmod(0o777)
            yield from _mount(path, mount["mountPath"], writable=not secret)

    def _run(self, template, address, hosts):
        spec, name = template["spec"], template["metadata"]["name"]
        (container,), user = spec["containers"], spec["securityContext"]
        folder = self._folder / name
        folder.mkdir()
        command = [*_SANDBOX, "--hostname", name, "--proc", "/proc", "--dev", "/dev"]
        command += ["--perms", "1777", "--tmpfs", "/dev/shm"]
        files = {"hosts": f"{hosts}{address} {name}\n", "nsswitch.conf": "hosts: files\n"}
        for file, text in files.items():
            (folder / file).write_text(text)
            command += _mount(folder / file, f"/etc/{file}")
        command += self._volumes(spec, folder)
        image = (*_SYSTEM, sys.base_prefix, sys.prefix, *_package_folders())
        for source, target in (*zip(image, image, strict=True), (writable_root(), _KERNELS)):
            command += _mount(source, target)
        command += ["--remount-ro", "/", "--chdir", "/tmp", "setpriv", "--no-new-privs"]
        command += [f"--reuid={user['runAsUser']}", f"--regid={user['runAsGroup']}"]
        command += [f"--groups={user['fsGroup']}", "--bounding-set=-all", "--inh-caps=-all"]
        env = self._environment(container, address)
        command += [substituted(each, env) for each in container["command"] + container["args"]]
        return Pod(template, address, list(map(str, command)), env, folder / "log")


@pytest.fixture
def node(tmp_path, s3_server):
    if not (shutil.which("bwrap") and shutil.which("setpriv")):
        pytest.skip("bubblewrap and setpriv are needed to run pods' commands")
    if os.geteuid():
        pytest.skip("only root can run pods' commands as another user")
    trial = subprocess.run(
        [*_SANDBOX, "--ro-bind", "/", "/", "--proc", "/proc", "true"], capture_output=True
    )
    if trial.returncode:
        pytest.skip(f"bubblewrap cannot make a sandbox here: {trial.stderr.decode().strip()}")
    node = Node(tmp_path)
    node.sources["secretRef"]["copulagrid-store"] = s3_server.env
    yield node
    for pod in node.pods:
        pod.kill()
        print(f"--- {pod.name}\n{pod.log}")
