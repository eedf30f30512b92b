import os

import pytest

from plectra import processors


@pytest.mark.parametrize(
    ("quota", "wanted"),
    [(None, 8), ("max 100000\n", 8), ("250000 100000\n", 3), ("9 100", 1)],
)
def test_a_container_has_only_the_cores_of_its_quota(quota, wanted, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(processors, "QUOTA", str(path := tmp_path / "cpu.max"))
    if quota:
        path.write_text(quota)
    assert processors.cores() == wanted
