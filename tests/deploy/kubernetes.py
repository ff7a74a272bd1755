"""`make kubernetes-test`: the chart and the manifests against a real API server.

There is no kubelet, so no pod runs. The server still checks every object, and each upgrade.
"""

import json
import secrets
import subprocess
from pathlib import Path

import pytest

from tests.support.waiting import free_port, wait_until

ROOT = Path(__file__).parents[2]
CHART = ROOT / "deploy/helm/streamest"
RELEASES = "861d43d", "ad111ed"  # the commits of earlier charts
VALUES = "--set=image.repository=example/streamest,settings.brokers=kafka:9092,settings.topic=t"
JOBS = {"run": "streamest", "watch": "streamest-watch"}


def run(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, **how)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture(scope="module")
def kubeconfig(tmp_path_factory):
    home, token = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex()
    store, peer, port = (
        f"http://127.0.0.1:{free_port()}",
        f"http://127.0.0.1:{free_port()}",
        free_port(),
    )
    (home / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    run("openssl", "genrsa", "-out", home / "key.pem", 2048)
    etcd = f"""etcd --listen-client-urls={store} --advertise-client-urls={store}
        --listen-peer-urls={peer} --initial-advertise-peer-urls={peer}
        --initial-cluster=default={peer}"""
    server = f"""kube-apiserver --etcd-servers={store} --bind-address=127.0.0.1 --secure-port={port}
        --advertise-address=127.0.0.1 --endpoint-reconciler-type=none --cert-dir=.
        --service-cluster-ip-range=10.0.0.0/24 --token-auth-file=tokens.csv
        --service-account-key-file=key.pem --service-account-signing-key-file=key.pem
        --service-account-issuer=test --disable-admission-plugins=ServiceAccount"""
    cluster = {"server": f"https://127.0.0.1:{port}", "insecure-skip-tls-verify": True}
    config = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (file := home / "config").write_text(json.dumps(config))
    with (home / "log").open("w") as log:
        servers = [
            subprocess.Popen(e.split(), cwd=home, stdout=log, stderr=log) for e in (etcd, server)
        ]
    try:
        ready = ["kubectl", f"--kubeconfig={file}", "get", "--raw=/readyz"]
        wait_until(
            lambda: not subprocess.run(ready, capture_output=True).returncode, "the server", 120
        )
        yield file
    finally:
        for process in servers:
            process.kill()
            process.wait()


@pytest.fixture
def call(kubeconfig):
    """Runs helm or kubectl in a new namespace, which admits only `restricted` pods."""
    namespace = f"test-{secrets.token_hex(4)}"

    def in_namespace(program, *words, **how):
        return run(program, f"--kubeconfig={kubeconfig}", f"--namespace={namespace}", *words, **how)

    in_namespace("kubectl", "create", "namespace", namespace)
    policy = "pod-security.kubernetes.io/enforce=restricted"
    in_namespace("kubectl", "label", "namespace", namespace, policy)
    return in_namespace


def admitted_pod(call):
    """The pod of the one Deployment, which the policy must admit and the Service must select."""
    (deployment,), (service,) = (
        json.loads(call("kubectl", "get", kind, "--output=json"))["items"]
        for kind in ("deployments", "services")
    )
    pod = {"apiVersion": "v1", "kind": "Pod", **deployment["spec"]["template"]}
    pod["metadata"]["name"] = "pod"
    call("kubectl", "create", "--dry-run=server", "--filename=-", input=json.dumps(pod).encode())
    assert service["spec"]["selector"].items() <= pod["metadata"]["labels"].items()
    return pod


def check_mode(call, mode):
    pod = admitted_pod(call)
    assert pod["spec"]["containers"][0]["args"][0] == mode
    assert pod["metadata"]["labels"]["app.kubernetes.io/component"] == JOBS[mode]


def test_the_policy_refuses_a_pod_that_is_not_restricted(call):
    with pytest.raises(AssertionError, match="violates PodSecurity"):
        call("kubectl", "run", "pod", "--image=example/streamest", "--dry-run=server")


@pytest.mark.parametrize(("first", "second"), [("watch", "run"), ("run", "watch")])
def test_each_mode_installs_and_changes_to_the_other(call, first, second):
    call("helm", "install", "keys", CHART, VALUES, f"--set=mode={first}")
    check_mode(call, first)
    call("helm", "upgrade", "keys", CHART, "--reuse-values", f"--set=mode={second}")
    check_mode(call, second)


@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("first", JOBS)
@pytest.mark.parametrize("second", JOBS)
def test_a_released_chart_upgrades_with_its_values(call, tmp_path, commit, first, second):
    run("tar", "-xC", tmp_path, input=run("git", "-C", ROOT, "archive", f"{commit}:deploy/helm"))
    call("helm", "install", "keys", tmp_path / "streamest", VALUES, f"--set=mode={first}")
    call("helm", "upgrade", "keys", CHART, "--reuse-values", f"--set=mode={second}")
    check_mode(call, second)


def test_the_manifests_apply(call):
    call("kubectl", "apply", "--kustomize", ROOT / "deploy/kubernetes/base")
    assert admitted_pod(call)["spec"]["containers"][0]["name"] == "streamest"
