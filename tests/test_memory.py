"""The free memory under a container's limit, read from mock files of both kinds of cgroup."""

from types import SimpleNamespace

import pytest

from htvopt import _memory

HOST = 64_000
V1 = "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n1:name=systemd:/docker/abc\n0::/docker/abc\n"
CASES = {
    "not Linux": (None, {}, HOST),
    "v2, no limit": ("0::/\n", {"memory.max": "max", "memory.current": 900}, HOST),
    "v2, own namespace": ("0::/\n", {"memory.max": 2000, "memory.current": 500}, 1500),
    "v2, file cache is free, shared memory is not": (
        "0::/\n",
        {
            "memory.max": 2000,
            "memory.current": 1900,
            "memory.stat": "anon 400\nfile 1500\nshmem 100\nactive_file 600\ninactive_file 800",
        },
        1500,
    ),
    "v2, a parent's limit binds": (
        "0::/jobs/job:7\n",
        {
            "jobs/memory.max": 3000,
            "jobs/memory.current": 2800,
            "jobs/job:7/memory.max": 2000,
            "jobs/job:7/memory.current": 100,
        },
        200,
    ),
    "v2, over the limit": ("0::/\n", {"memory.max": 2000, "memory.current": 2100}, 0),
    "v2, the host has less": ("0::/\n", {"memory.max": 10**6, "memory.current": 0}, HOST),
    "v1, seen from the host": (
        V1,
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/docker/abc/memory.limit_in_bytes": 2000,
            "memory/docker/abc/memory.usage_in_bytes": 1200,
            "memory/docker/abc/memory.stat": "inactive_file 1\ntotal_inactive_file 700",
            "memory/other/memory.limit_in_bytes": 10,
        },
        1500,
    ),
    "v1, own group mounted as the root": (
        V1,
        {"memory/memory.limit_in_bytes": 2000, "memory/memory.usage_in_bytes": 500},
        1500,
    ),
    "garbled": ("nonsense\n", {"memory.max": 2000, "memory.stat": "active_file x\n\n"}, 2000),
}


@pytest.mark.parametrize(("membership", "files", "free"), CASES.values(), ids=CASES)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, membership, files, free):
    if membership is not None:
        (tmp_path / "cgroup").write_text(membership)
    for name, content in files.items():
        path = tmp_path / "groups" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(_memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=HOST))
    assert _memory.available() == free
