"""Which EEG a review page holds, and how true it is."""

import numpy as np
import pytest
from helpers import noise

from eegtorch.evaluation.review import _montages
from eegtorch.evaluation.traces import DETAILS, Excerpts, pack
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.events import Event
from eegtorch.io.recording import from_array


def derivation(values, sfreq):
    recording = from_array("x", values, sfreq)
    return Derivation(recording, recording.channels)


def held(excerpts, time):
    return any(span.onset <= time <= span.end for span in excerpts.spans)


DAY = derivation(np.broadcast_to(np.float32(0), (23, 86_400 * 256)), 256)


@pytest.mark.parametrize(("count", "longest"), [(0, 0), (3, 60), (1, 80_000), (500, 160)])
def test_both_ends_of_every_event_fit_in_the_page(count, longest):
    lengths = np.random.default_rng(0).uniform(0.1, 1, count) * longest
    events = [Event(20 + 172 * i, length, 0.9) for i, length in enumerate(lengths)]
    excerpts = Excerpts.around(events, DAY)
    assert sum(span.duration for span in excerpts.spans) * 23 * excerpts.sfreq <= 40e6
    assert all(held(excerpts, t + d) for e in events for t in (e.onset, e.end) for d in (-9, 9))
    whole = all(held(excerpts, event.onset + event.duration / 2) for event in events)
    assert whole == ("long event" not in excerpts.description)
    assert excerpts.sfreq == (64 if count == 500 else 256)


def test_past_all_room_the_least_confident_go_without():
    events = [Event(20.0 * i, 10, i / 4000) for i in range(4000)]
    excerpts = Excerpts.around(events, DAY)
    assert sum(span.duration for span in excerpts.spans) * 23 * 64 <= DETAILS[-1].budget
    assert (held(excerpts, events[0].end), held(excerpts, events[-1].end)) == (False, True)
    assert "most confident" in excerpts.description


@pytest.mark.parametrize("factor", [1, 3, 4])
def test_a_lower_rate_keeps_time_and_gaps_and_makes_no_rhythm_of_hum(factor):
    t = np.arange(70 * 256 + 1) / 256
    wave = 500 + 100 * np.sin(2 * np.pi * 9 * t)
    x = np.stack([wave, wave + 100 * np.sin(2 * np.pi * 60 * t) * (factor > 1)])
    x[0, 6000:6600] = np.nan
    starts, pieces = zip(
        *Excerpts(derivation(x, 256), factor, [Event(0, 80)], "").pieces(), strict=True
    )
    assert list(starts) == np.cumsum([0, *(piece.shape[1] for piece in pieces[:-1])]).tolist()
    found = np.concatenate(pieces, axis=1)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(x[:, ::factor]))
    np.testing.assert_allclose(found[1, 12:-12], wave[::factor][12:-12], atol=1)


def test_a_sample_takes_less_than_a_byte_and_any_values_pack():
    assert len(pack(noise(23, 2000).cumsum(1))) < 0.8 * 23 * 2000
    for values in (np.zeros((2, 1)), np.full((2, 9), np.nan), np.array([[3e38, -3e38, np.inf]])):
        assert pack(values.astype(np.float32))


def test_only_referential_channels_get_a_bipolar_montage():
    assert _montages(["F7", "X", "Fp1"])["bipolar"] == [
        {"name": "Fp1-F7", "terms": [(0, -1), (2, 1)]}
    ]
    assert list(_montages(["Fp1-F7", "T7-FT9"])) == list(_montages(["A", "B"])) == ["as analysed"]
