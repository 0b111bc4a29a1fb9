import sys

import pytest

from lagrangia._linalg.memory import available_memory

FREE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable: 5000 kB\n"}


def machine(root, files):
    for name, text in (FREE | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_free_memory(tmp_path):
    assert available_memory(machine(tmp_path, {})) == 5000 * 1024


def test_a_system_that_does_not_say_still_allows_something(tmp_path):
    assert available_memory(tmp_path) > 100e6


def test_the_cap_of_an_enclosing_group_counts_and_cached_files_do_not(tmp_path):
    files = {
        "proc/self/cgroup": "0::/pod/job\n",
        "sys/fs/cgroup/pod/job/memory.max": "max\n",
        "sys/fs/cgroup/pod/job/memory.current": "100\n",
        "sys/fs/cgroup/pod/memory.max": "1000\n",
        "sys/fs/cgroup/pod/memory.current": "700\n",
        "sys/fs/cgroup/pod/memory.stat": "anon 650\ninactive_file 50\n",
    }
    assert available_memory(machine(tmp_path, files)) == 350


def test_the_first_version_of_control_groups_inside_a_container(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/box\n4:memory:/box\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "2000\n",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "500\n",
    }
    assert available_memory(machine(tmp_path, files)) == 1500


@pytest.mark.skipif(sys.platform == "win32", reason="no resource limits")
def test_a_limit_on_the_address_space(tmp_path, monkeypatch):
    import resource

    caps = {resource.RLIMIT_AS: 3000 * 1024, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda limit: (caps[limit], resource.RLIM_INFINITY))
    assert available_memory(machine(tmp_path, {"proc/self/status": "VmSize:\t1000 kB\n"})) == 2000 * 1024
