import os
import subprocess
import sys
import textwrap

import pytest
from virtual_card import VirtualCard, missing_for_a_card


def pytest_configure(config):
    """Keep the tests' kernels out of the user's own cache."""
    if "PLECTRA_CACHE_DIR" not in os.environ and hasattr(config, "cache"):
        os.environ["PLECTRA_CACHE_DIR"] = str(config.cache.mkdir("kernels"))


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile before any test, so that none sees the progress of it or waits on it."""
    from plectra import render, sine
    from plectra.compiler import workers

    render(sine(1), 0.001)
    workers.finish()


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def python():
    """Runs a script in a new process, and returns what it printed."""

    def run(script, **env):
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(script)],
            env=os.environ | env,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def card(tmp_path):
    if reason := missing_for_a_card():
        if os.environ.get("PLECTRA_REQUIRE_CARD"):
            pytest.fail(reason)
        pytest.skip(reason)
    with VirtualCard(tmp_path) as running:
        yield running
