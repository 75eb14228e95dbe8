"""The compilation cache, on a small package of kernels written for each test."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from xdelay.kernels import compilation

HEADER = "from toy.compilation import kernel\n"
SCRIPT = (
    "import sys; from toy.outer import scaled\n"
    "print(scaled(eval(sys.argv[1])), 'loaded' if scaled.stats.cache_hits else 'compiled')"
)


@pytest.fixture
def toy(tmp_path):
    """`outer.scaled` calls `middle.times`, which multiplies by `inner.FACTOR`."""
    package = tmp_path / "toy"
    (package / "folder").mkdir(parents=True)
    shutil.copy(compilation.__file__, package)  # Spares each process the import of xarray.
    (package / "folder/inner.py").write_text("FACTOR = 2\n")
    (package / "unrelated.py").write_text("")
    (package / "middle.py").write_text(
        f"{HEADER}from toy.folder import inner\n@kernel\ndef times(x): return x * inner.FACTOR\n"
    )
    (package / "outer.py").write_text(
        f"{HEADER}from toy.middle import times\n@kernel\ndef scaled(x): return times(x)\n"
    )
    return package


def run(toy, argument="1", **env):
    """What a new process prints for `scaled(argument)`."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(toy.parent / "cache")} | env
    command = [sys.executable, "-B", "-c", SCRIPT, argument]
    done = subprocess.run(command, cwd=toy.parent, env=env, stdout=subprocess.PIPE, check=True)
    return done.stdout.decode().strip()


def test_an_entry_expires_with_the_files_it_imports_and_no_others(toy):
    assert run(toy) == "2 compiled"
    (toy / "unrelated.py").write_text("changed = True\n")
    assert run(toy) == "2 loaded"
    (toy / "folder/inner.py").write_text("FACTOR = 3\n")
    assert run(toy) == "3 compiled"


def test_signatures_saved_at_once_are_all_kept_apart(toy):
    doubles = {"1": "2", "1.5": "3.0"}
    with ThreadPoolExecutor(2) as pool:
        for state in "compiled", "loaded":
            printed = list(pool.map(lambda argument: run(toy, argument), doubles))
            assert printed == [f"{double} {state}" for double in doubles.values()]


def test_kernels_run_where_no_cache_can_be_written(toy):
    # A file in a folder's place stops even a user whom permissions do not.
    blocked = toy / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(toy, **folders) == "2 compiled"
    assert not list(toy.parent.rglob("*.nbi"))


def test_a_cache_that_stays_locked_is_neither_read_nor_written(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compilation, "_LOCK_SECONDS", 0.01)

    def successor(x):
        return x + 1

    assert compilation.kernel(successor)(1) == 2
    (saved,) = tmp_path.rglob("*.nbc")
    again = compilation.kernel(successor)
    with filelock.FileLock(saved.with_name("kernels.lock")):
        assert (again(1), again(0.5)) == (2, 1.5)
    assert not again.stats.cache_hits
    assert list(tmp_path.rglob("*.nbc")) == [saved]


def test_an_older_index_is_not_even_unpickled(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def successor(x):
        return x + 1

    compilation.kernel(successor)(1)
    (index,) = tmp_path.rglob("*.nbi")
    with index.open("r+b") as file:
        pickle.load(file)
        file.write(b"cmath\nATypeThatIsGone\n.")
    monkeypatch.setattr(compilation, "_stamp", lambda source: "a later release")
    assert compilation.kernel(successor)(1) == 2


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_the_cache_steps_aside_with_one_warning(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    compilation._warn_of_no_locks.cache_clear()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR") as said:
        assert compilation.kernel(lambda x: x + 1)(1) == 2
    assert len(said) == 1
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("method", ["__init__", "load_overload", "save_overload"])
def test_kernels_run_if_numba_changes_its_cache(tmp_path, monkeypatch, method):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compilation.FunctionCache, method, lambda self: None)
    assert compilation.kernel(lambda x: x + 1)(1) == 2
