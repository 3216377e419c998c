"""The cluster is what the other tests take it for: three hosts, closed to the outside."""

import json

import pytest

from support import cluster


def ip(host, *words):
    command = "ip", "-json", *words
    return json.loads(cluster.run(*command) if host == "head" else cluster.on_host(host, *command))


@pytest.mark.parametrize("host", ["head", *cluster.HOSTS])
def test_there_is_no_route_but_to_each_other(host):
    routes = [
        it for family in ("-4", "-6") for it in ip(host, family, "route", "show", "table", "all")
    ]
    assert not [it for it in routes if "gateway" in it]
    outward = {it["dst"] for it in routes if it["dev"] != "lo" and "type" not in it}
    assert outward == {"10.77.0.0/24"}


def test_every_link_joins_a_host_to_the_switch():
    ports = {it["ifname"]: it for it in ip("head", "link") if it["ifname"] in cluster.HOSTS}
    assert {it["ifname"] for it in ip("head", "address", "show", "up")} == {"lo", "switch", *ports}
    for host in cluster.HOSTS:
        (card,) = [it for it in ip(host, "address", "show", "up") if it["ifname"] != "lo"]
        assert (card["link_index"], ports[host]["master"]) == (ports[host]["ifindex"], "switch")


def test_hosts_share_no_memory_and_mount_the_disk_for_themselves():
    folders = "/dev/shm", cluster.PRIVATE, cluster.SHARED
    spaces = [f"/proc/self/ns/{kind}" for kind in ("net", "ipc", "pid")]
    seen = [
        cluster.on_host(host, "stat", "--dereference", "--format=%d:%i", *folders, *spaces).split()
        for host in cluster.HOSTS
    ]
    assert [len(set(it)) for it in zip(*seen, strict=True)] == [3] * 6
    assert tuple(cluster.on_host(host, "hostname") for host in cluster.HOSTS) == cluster.HOSTS


def test_the_disks_traffic_is_not_counted_as_between_hosts(shared):
    before = cluster.bytes_between_hosts()
    cluster.on_host("node1", "dd", "if=/dev/urandom", f"of={shared}/noise", "bs=1M", "count=4")
    assert cluster.on_host("node2", "cksum", shared / "noise") == cluster.run(
        "cksum", shared / "noise"
    )
    assert abs(cluster.bytes_between_hosts() - before) < 20_000
