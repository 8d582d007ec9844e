"""Band powers and the three curves at the input rate, beside SciPy."""

import harness
import numpy as np
import scipy.signal

from jaxsleep import waves

FS, HOURS, BAND = 256, 8, (0.5, 6.0)


def ours(x):
    segments = waves.short_time_dft(x, FS, max_hz=30)
    return waves.band_powers(segments), waves.curves(segments, BAND)


def with_scipy(x):
    sos = scipy.signal.butter(2, BAND, "bandpass", fs=FS, output="sos").astype(x.dtype)
    results = []
    for channel in x:
        hz, _, density = scipy.signal.spectrogram(channel, FS, "hann", 2 * FS, 3 * FS // 2)
        powers = [density[(hz >= low) & (hz < high)].sum(0) * hz[1] for low, high in waves.BANDS.values()]
        value = scipy.signal.sosfiltfilt(sos, channel)
        velocity = np.gradient(value, 1 / FS)
        results.append((powers, value, velocity, np.gradient(velocity, 1 / FS)))
    return results


def main():
    night = 30 * np.random.default_rng(0).standard_normal((8, HOURS * 3600 * FS), np.float32)
    rows = []
    for x in (night[:1], night):
        time, extra = harness.race({"ours": lambda x=x: ours(x), "peer": lambda x=x: with_scipy(x)}, 3)
        seconds = [f"{each:.2f} s" for each in (time["ours"], extra["ours"], time["peer"])]
        rows.append([len(x), *seconds, f"{time['peer'] / time['ours']:.1f}x"])
    text = (
        f"Six band powers, and value, velocity and acceleration at the input rate, on {HOURS} h of noise at {FS} Hz. "
        "SciPy runs `spectrogram`, a second-order `sosfiltfilt` and `gradient` twice. Both sides use float32.\n\n"
    )
    header = ["Channels", "jaxsleep", "Compile", "SciPy", "Ratio"]
    harness.write_section("performance.md", "waves", text + harness.table(header, rows))


if __name__ == "__main__":
    main()
