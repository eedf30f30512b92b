import gc
import itertools
import os
import shutil
import subprocess
import sys
import textwrap

import pytest
from virtual_card import VirtualCard, missing_for_a_card

FOLDERS = itertools.count()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A few tests are far longer than the rest, so a process that is idle takes another's."""
    from xdist.scheduler import WorkStealingScheduling

    return WorkStealingScheduling(config, log)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Tests that need the sound card take turns, so more processes would only wait."""
    return min(os.cpu_count(), 6)


def pytest_configure(config):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that pytest starts
    if "PLECTRA_CACHE_DIR" not in os.environ and hasattr(config, "cache"):  # not the user's own
        os.environ["PLECTRA_CACHE_DIR"] = str(config.cache.mkdir("kernels"))


def pytest_collection_modifyitems(items):
    """The tests that take turns at the card go first, so that one process gets them all."""
    items.sort(key=lambda item: "card" not in item.fixturenames)
    gc.freeze()  # or each full collection would go through all the tests and Numba


def run_python(script, **env):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=os.environ | env,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before any test, so that none waits on it, and before pytest's other processes."""
    from plectra.compiler.cache import filling, store

    if store.is_writable() and not filling.is_library_full():
        filling.fill_library()


@pytest.fixture
def own_cache(tmp_path):
    """An environment with a copy of the built-in code, and no fused kernel."""
    from plectra.compiler.cache import filling, jobs, store

    folder = tmp_path / "cache"
    folder.mkdir()
    for key in filling.index_key(), *(job.key for job in jobs.built_in_jobs()):
        shutil.copy(store.path(key), folder)
    return {"PLECTRA_CACHE_DIR": str(folder)}


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own fixture looks through the folders of all earlier tests to name the next."""
    return tmp_path_factory.mktemp(f"test{next(FOLDERS)}", numbered=False)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def python():
    """Runs a script in a new process, and returns what it printed."""

    return run_python


@pytest.fixture
def card(tmp_path):
    if reason := missing_for_a_card():
        if os.environ.get("PLECTRA_REQUIRE_CARD"):
            pytest.fail(reason)
        pytest.skip(reason)
    with VirtualCard(tmp_path) as running:
        yield running
