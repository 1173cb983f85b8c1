import gc
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import TINY

from eegtorch import InputError
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.core.cache import Cache
from eegtorch.preparation import table


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path))


def test_the_least_recently_used_go_first_and_none_that_is_in_use(monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "3e-6")
    cache, leases = Cache("things"), {}
    for age, key in enumerate("abcde"):
        with cache.entry(key, "") as leases[key]:
            (leases[key].folder / "data").write_bytes(bytes(1000))
        if key != "a":
            del leases[key]
        os.utime(cache.root / key, (age, age))
    with cache.entry("b", ""):
        pass
    cache.trim()
    assert sorted(path.name for path in cache.root.glob("?")) == ["a", "b", "e"]
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "lots")
    with pytest.raises(InputError, match="EEGTORCH_CACHE_GB"):
        Cache("things")


def tabulate(*overrides, device="cpu"):
    plan = make_plan(resolve([*TINY, *overrides]))
    return table.tabulate(plan.load(), plan.window_spec, plan.extractor, device)


def test_jobs_that_start_together_compute_a_table_once_on_whichever_device(monkeypatch):
    calls, usual = [], table.write_parts
    monkeypatch.setattr(table, "write_parts", lambda *a: calls.append(1) or usual(*a))
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: tabulate(), range(3))
    assert all(np.array_equal(t.values, first.values) for t in [*others, tabulate(device="cuda")])
    assert len(calls) == 1


def test_a_table_in_use_outlives_the_limit_and_a_damaged_one_is_computed_again(monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "0")
    first = tabulate()
    folder, values = first.lease.folder, np.array(first.values)
    tabulate("features=signal")
    assert folder.exists()
    del first
    gc.collect()
    os.truncate(folder / "values.f32", 100)
    np.testing.assert_array_equal(tabulate().values, values)
    tabulate("features=burg")
    assert not folder.exists()
