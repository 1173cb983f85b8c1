import os

import pytest

from eegtorch import InputError
from eegtorch.core.cache import Cache, Lease


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path))


def test_the_least_recently_used_go_first_and_none_that_is_in_use(monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "3e-6")
    cache = Cache("things")
    lease = cache.lease("one", ["a"])
    for age, name in enumerate(["one/a", "one/b", "one/c", "two/d", "one/e"]):
        (cache.root / name).parent.mkdir(exist_ok=True)
        (cache.root / name).write_bytes(bytes(1000))
        os.utime(cache.root / name, (age, age))
    cache.lease("one", ["b"])
    assert cache.trim() == 3000
    assert list(cache.root.glob("*/")) == [lease.folder]
    assert sorted(path.name for path in cache.root.glob("*/?")) == ["a", "b", "e"]
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "lots")
    with pytest.raises(InputError, match="EEGTORCH_CACHE_GB"):
        Cache("things")


def test_the_tables_of_earlier_releases_go_but_for_one_in_use(tmp_path):
    idle, busy, foreign = (tmp_path / "features" / name for name in ("a" * 32, "b" * 32, "mine"))
    for folder in (idle, busy, foreign):
        folder.mkdir(parents=True)
        (folder / "values.f32").touch()
    lease = Lease(busy, [])
    Cache("store").remove_tables()
    assert sorted(idle.parent.iterdir()) == [lease.folder, foreign]
