import numpy as np
import pytest

from jaxsleep import simulate


@pytest.mark.parametrize(("kind", "sign"), [("rapid", -1), ("slow", -1), ("blinks", 1)])
def test_the_truth_describes_the_signal(kind, sign):
    eog = simulate.plant_eye_events(np.zeros(60_000), np.zeros(60_000), 1000, **{kind: 5})
    truth, size = getattr(eog, kind), (abs(eog.left) + abs(eog.right)) / 2
    at = np.rint(truth.peak_s * 1000).astype(int)
    np.testing.assert_allclose(size[at], truth.amplitude, rtol=0.003)
    assert size.max() <= truth.amplitude.max()
    assert not size[(truth.onset_s * 1000).astype(int)].any()
    assert (np.sign(eog.left[at] * eog.right[at]) == sign).all()


def test_events_keep_to_their_stretches_and_apart():
    eog = simulate.eog(200, 50, rapid=5, slow=3, blinks=5, within=[(10, 40), (120, 30)])
    onsets = np.sort(np.concatenate([table.onset_s for table in eog[3:]]))
    assert len(onsets) == 13
    assert (((onsets > 10) & (onsets < 50)) | ((onsets > 120) & (onsets < 150))).all()
    assert np.diff(onsets).min() >= 3


def test_a_seed_gives_the_same_events_at_every_rate():
    np.testing.assert_array_equal(simulate.eog(120, 100, seed=3).slow, simulate.eog(120, 256, seed=3).slow)


def test_too_many_events_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        simulate.eog(20, 100, slow=3)
