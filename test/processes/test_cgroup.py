import pytest

from task_alloc.processes.cgroup import Cgroup, cpu_seconds


def cgroup(tmp_path, membership, mounts, files):
    (tmp_path / "cgroup").write_text(membership)
    lines = (f"1 1 0:1 {root} {tmp_path / at} rw - {kind}\n" for root, at, kind in mounts)
    (tmp_path / "mountinfo").write_text(
        "2 1 8:1 / / rw shared:1 - ext4 /dev/sda rw\n" + "".join(lines)
    )
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    return Cgroup(tmp_path)


def test_the_tightest_limit_of_a_slice_and_its_service_holds(tmp_path):
    files = {
        "v2/robot.slice/cpu.max": "150000 100000",
        "v2/robot.slice/cpu.stat": "usage_usec 2500000\nuser_usec 1",
        "v2/robot.slice/memory.max": "max",
        "v2/robot.slice/a.service/cpu.max": "max 100000",
        "v2/robot.slice/a.service/memory.max": 2**30,
    }
    found = cgroup(tmp_path, "0::/robot.slice/a.service\n", [("/", "v2", "cgroup2 none rw")], files)
    assert (found.cpu_quota().cores, found.memory_limit()) == (1.5, 2**30)
    assert cpu_seconds(found.cpu_quota().folder) == 2.5


@pytest.mark.parametrize(("quota", "cores"), [(50000, 0.5), (-1, None)])
def test_a_v1_container_sees_its_own_cgroup_at_the_mount_point(tmp_path, quota, cores):
    mounts = [
        ("/docker/x", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        ("/docker/x", "mem", "cgroup cgroup rw,memory"),
    ]
    files = {
        "cpu/cpu.cfs_quota_us": quota,
        "cpu/cpu.cfs_period_us": 100000,
        "mem/memory.limit_in_bytes": 2**29,
    }
    found = cgroup(tmp_path, "4:memory:/docker/x\n2:cpu,cpuacct:/docker/x\n0::/\n", mounts, files)
    assert (found.cpu_quota() and found.cpu_quota().cores, found.memory_limit()) == (cores, 2**29)


def test_no_cgroup_means_no_limit(tmp_path):
    assert (Cgroup(tmp_path).cpu_quota(), Cgroup(tmp_path).memory_limit()) == (None, None)
