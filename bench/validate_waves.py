"""The curves of sums of sines beside the exact ones, and the plot of the response."""

import harness
import numpy as np
from matplotlib.figure import Figure

from jaxsleep import waves

BAND = (0.5, 6.0)


def sines(hz, phase, time, order=0):
    omega = 2 * np.pi * hz[:, None]
    return (omega**order * np.sin(omega * time + phase[:, None] + order * np.pi / 2)).sum(0)


def errors(rng, fs, duration_s):
    """RMS errors of the curves and the largest of the crossings in the last minute; then the value's at the end."""
    hz, phase = np.append(rng.uniform(2, 4.5, 3), rng.uniform(7.5, 40, 2)), rng.uniform(0, 7, 5)
    x = 500 + sines(hz, phase, np.arange(int(duration_s * fs)) / fs)
    segments = waves.short_time_dft(x.astype(np.float32), fs, max_hz=6)
    time = np.arange(duration_s - 58, duration_s - 2, 0.01)
    exact = [sines(hz[:3], phase[:3], time, order) for order in range(3)]
    found = waves.curves(segments, BAND, times=time)
    rms = [100 * np.sqrt(np.mean((a - b) ** 2) / np.mean(b**2)) for a, b in zip(found, exact, strict=True)]
    zeros = waves.zero_crossings(segments, BAND).time_s
    zeros = zeros[(zeros > time[0]) & (zeros < time[-1])]
    value, slope = (sines(hz[:3], phase[:3], zeros, order) for order in range(2))
    late_ms = 1000 * np.abs(value / slope)[np.abs(slope) > exact[1].std() / 2].max()
    ends = [duration_s - start + np.arange(0, 0.5, 0.01) for start in (1.5, 0.5)]
    off = [waves.curves(segments, BAND, times=end).value - sines(hz[:3], phase[:3], end) for end in ends]
    return [*rms, late_ms, *(100 * np.sqrt(np.mean(each**2)) / exact[0].std() for each in off)]


def plot_response():
    hz, time = np.arange(0.05, 8, 0.05), np.arange(3000) / 50
    x = np.sin(2 * np.pi * hz[:, None] * time + 1)
    figure = Figure(figsize=(6.4, 3), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(*BAND, color="0.93")
    for segment_s in (2, 8):
        value = waves.reconstruct(x, 50, BAND, 50, segment_s=segment_s, which="value").value
        gain = (value * x)[:, 500:-500].sum(1) / (x * x)[:, 500:-500].sum(1)
        axes.plot(hz, gain, label=f"segments of {segment_s} s")
    axes.set(xlabel="Frequency (Hz)", ylabel="Gain", title="Band of 0.5 to 6 Hz (shaded)", xlim=(0, 8))
    axes.legend(loc="lower center")
    figure.savefig(harness.DOCS / "figures" / "waves-response.png", dpi=100)


def main():
    rng, rows = np.random.default_rng(0), []
    for fs, minutes, draws in [(100, 1, 30), (257.3, 1, 30), (512, 1, 30), (100, 480, 2)]:
        worst = np.max([errors(rng, fs, 60 * minutes) for _ in range(draws)], axis=0)
        rows.append([fs, minutes, draws, *(f"{each:.2f}" for each in worst)])
    header = ["Hz", "Minutes", "Draws", "Value, %", "Velocity, %", "Acceleration, %", "Crossings, ms"]
    header += ["Value 1.5 to 1 s from the end, %", "Value in the last 0.5 s, %"]
    text = (
        "Simulated, in float32: an offset of 500 and unit sines, three from 2 to 4.5 Hz and two from 7.5 to 40 Hz, "
        "filtered to 0.5 to 6 Hz. The worst draw's RMS error over its last minute, less 2 s at either end; and its "
        "largest error of a zero crossing whose slope is at least half the RMS.\n\n"
    )
    plot_response()
    harness.write_section("validation.md", "waves", text + harness.table(header, rows))


if __name__ == "__main__":
    main()
