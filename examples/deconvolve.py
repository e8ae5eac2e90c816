"""Reads a shot with segyio, deconvolves it, and plots both: `python examples/deconvolve.py`, in the checkout."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import segyio

import segyflow

source, picture = sys.argv[1:] or ["testdata/marine.sgy", "out/deconvolve.png"]
with segyio.open(source, ignore_geometry=True) as file:
    shots = file.attributes(segyio.TraceField.FieldRecord)[:]
    shot, interval_ms = file.trace.raw[:][shots == shots[0]], segyio.tools.dt(file) / 1000

decon = {"module": "bidirectional-decon", "causal": "480ms", "anticausal": "120ms", "wavelet_out": True}
gain = {"module": "gain", "power": 1.5}
raw = segyflow.apply(shot, gain, interval=interval_ms)
result = segyflow.apply(
    shot, [decon, {"module": "bandpass", "corners": [4, 8, 85, 110]}, gain], interval=interval_ms
)

figure, axes = plt.subplots(1, 3, figsize=(13, 6), layout="constrained")
for axis, title, data in [(axes[0], "Before", raw.data), (axes[1], "After", result.data)]:
    clip, end = np.percentile(np.abs(data), 99), interval_ms * data.shape[1]
    axis.imshow(data.T, cmap="gray_r", aspect="auto", vmin=-clip, vmax=clip, extent=(0, len(data), end, 0))
    axis.set(title=title, xlabel="Trace", ylabel="Time (ms)")
wavelet = result.side["wavelet"]
times = wavelet.headers["delrt"][0] + interval_ms * np.arange(wavelet.data.shape[1])
axes[2].plot(times, wavelet.data[0])
axes[2].set(title="Wavelet", xlabel="Time (ms)", xlim=(-120, 480))
Path(picture).parent.mkdir(parents=True, exist_ok=True)
figure.savefig(picture)
