import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest
from virtual_card import VirtualCard, missing_for_a_card

FIRST_RUN = "PLECTRA_TESTS_FIRST_RUN"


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


def run_first(folder):
    script = "from plectra import *; render(sine(1), 0.1)"
    done = run_python(script, PLECTRA_CACHE_DIR=str(folder / "cache"))
    (folder / "stderr").write_text(done.stderr)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before any test, so that none waits on it, and before pytest's other processes."""
    from plectra.compiler.cache import jobs, workers
    from plectra.compiler.cache import store as cache

    library = jobs.built_in_jobs()
    missing = [job for job in library if cache.read(job.key) is None]
    if missing == library:  # then one first run also serves its test
        folder = tempfile.mkdtemp()
        session.config.add_cleanup(lambda: shutil.rmtree(folder))
        run_first(Path(folder))
        os.environ[FIRST_RUN] = folder
        if cache.is_writable():
            for path in Path(folder).glob("cache/*.kernel"):
                shutil.copy(path, cache.folder())
    elif missing:
        workers.compile_all(missing)
        workers.finish()


@pytest.fixture
def first_run(tmp_path):
    """A folder with the `cache` and the `stderr` of a short render that began with no cache."""
    if FIRST_RUN not in os.environ:
        run_first(tmp_path)
    return Path(os.environ.get(FIRST_RUN, tmp_path))


@pytest.fixture
def own_cache(tmp_path):
    """An environment with a copy of the built-in kernels."""
    from plectra.compiler.cache import jobs
    from plectra.compiler.cache import store as cache

    folder = tmp_path / "cache"
    folder.mkdir()
    for job in jobs.built_in_jobs():
        shutil.copy(cache.folder() / f"{job.key}.kernel", folder)
    return {"PLECTRA_CACHE_DIR": str(folder)}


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
