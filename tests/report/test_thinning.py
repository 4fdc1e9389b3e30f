import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tercet.journal import Journal
from tercet.measurement.distribution import Distribution
from tercet.report.analysis.thinning import Envelope, cumulative

samples = st.lists(st.integers(0, 10**12), min_size=1, max_size=200).map(np.array)


@given(samples)
def test_a_thinned_curve_has_only_true_points_and_ends_at_the_worst(values):
    (distribution := Distribution(Journal())).add(values)
    kept, counts = cumulative(distribution, 12)
    assert len(kept) <= 12
    assert (kept[0], kept[-1]) == (values.min(), values.max())
    assert counts.tolist() == [(values <= value).sum() for value in kept]


@given(samples, st.randoms(use_true_random=True))
def test_the_band_covers_every_value(values, random):
    times = np.array(sorted(random.randrange(50) for _ in values), float)
    envelope = Envelope(times[0], times[-1], 7)
    for rows in np.array_split(np.arange(len(values)), 3):
        envelope.add(times[rows], values[rows])
    edges, (least, median, greatest) = envelope.edges, envelope.figures
    for time, value in zip(times, values, strict=True):
        assert ((edges[:-1] <= time) & (time <= edges[1:]) & (least <= value) & (value <= greatest)).any()
    assert np.nanmax(greatest) == values.max()
    assert np.isin(median[~np.isnan(median)], values).all()
