import sys
from pathlib import Path

import pytest

from lagrangia._linalg.memory import available_memory


def machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.skipif(sys.platform != "linux", reason="reads the kernel's own table")
def test_free_memory(tmp_path):
    line = next(line for line in Path("/proc/meminfo").read_text().splitlines() if line.startswith("MemTotal"))
    assert 100e6 < available_memory(tmp_path) < 1024 * int(line.split()[1])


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


@pytest.mark.skipif(sys.platform != "linux", reason="no resource limits")
def test_a_limit_on_the_address_space(tmp_path):
    import resource

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    earlier = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000, earlier[1]))
    try:
        assert available_memory(tmp_path) == pytest.approx(300e6, abs=50e6)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, earlier)
