"""Whatever state the cache of compiled kernels is in, a kernel gives its answer."""

import errno
import sys
from importlib.util import module_from_spec, spec_from_file_location

import numba
import pytest

SOURCE = "from asid_cli.solvers.jit import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def was_cached(tmp_path, monkeypatch):
    """Imports and calls a kernel afresh, as a new process would, and says if it was loaded."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)

    def run():
        spec = spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
@pytest.mark.parametrize("share_kept", [0, 0.5])
def test_a_cut_file_is_compiled_again_and_replaced(was_cached, tmp_path, suffix, share_kept):
    assert (was_cached(), was_cached()) == (False, True)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(share_kept * file.stat().st_size)])
    assert (was_cached(), was_cached()) == (False, True)


def test_no_folder_can_be_made(was_cached, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").write_text("a file is in the way")
    for name in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert (was_cached(), was_cached()) == (False, False)


def test_the_disk_is_full(was_cached, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", refuse)
    assert (was_cached(), was_cached()) == (False, False)
